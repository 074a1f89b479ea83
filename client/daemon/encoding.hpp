// JSON and base64, as the daemon reads and writes them.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include <nlohmann/json.hpp>

namespace plexus::client::daemon {

using Json = nlohmann::json;

inline constexpr int deepest_json = 16;
inline constexpr int most_json_values = 1'000'000;

// Throws Failure (bad_input) for text that is not JSON, or is over those limits.
Json parse_json(std::string_view text);
// One line of ASCII. Bytes that are not UTF-8 become U+FFFD.
std::string json_text(const Json& value);
// Likewise, and quicker for the small values that long lists are made of.
void append_json(std::string& text, const Json& value);

std::string to_base64(std::string_view bytes);
// Skips white space, and needs no padding.
std::optional<std::string> from_base64(std::string_view text);

}  // namespace plexus::client::daemon
