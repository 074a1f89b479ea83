// What the user is told. All text in it is untrusted.
#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <variant>
#include <vector>

namespace plexus::client {

struct Event {
  enum class Level : std::uint8_t {
    detail,  // for scripts alone
    notice,
    result,  // its message is the command's output
    warning,
    error,
  };
  std::string type;
  Level level;
  std::string message;
  std::vector<std::pair<std::string, std::variant<std::int64_t, std::string>>> fields;
  std::string name;  // of the torrent, if it concerns one
  std::string info_hash;
};

using EventSink = std::function<void(const Event&)>;

}  // namespace plexus::client
