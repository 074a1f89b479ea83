// The px_plx wire format, as specified in docs/px_plx.md.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <variant>

#include "choker/message.hpp"

namespace plexus::protocol_ext {

inline constexpr const char* extension_name = "px_plx";
inline constexpr const char* extension_version_key = "px_plx_v";
inline constexpr int extension_version = 1;
inline constexpr std::size_t max_message_size = 512;

enum class Undecoded : std::uint8_t {
  malformed,  // costs the connection
  unknown,    // a later version or kind: ignored
};

std::string encode(const choker::Message& message);
std::variant<choker::Message, Undecoded> decode(std::string_view body);

}  // namespace plexus::protocol_ext
