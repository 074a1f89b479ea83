// Reads named values as leniently as Transmission does. A key may be spelled as in any of its
// dialects, 1 is true, and a value that is missing or of the wrong kind gives nothing.
#pragma once

#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "client/base/failure.hpp"
#include "client/base/json.hpp"

namespace plexus::client::daemon {

inline constexpr std::int64_t most_kilobytes = 2'000'000;  // libtorrent counts bytes in an int
inline constexpr std::int64_t most_minutes = 100'000'000;
inline constexpr std::int64_t most_peers = 65535;
inline constexpr double highest_ratio = 1e9;

// The error codes of JSON-RPC, and of Transmission within it.
enum class Fault : std::int16_t {
  bad_json = -32700,
  bad_request = -32600,
  no_method = -32601,
  bad_arguments = -32602,
  trackers_unchanged = 1,
  bad_tracker_list,
  relative_path,
  not_a_torrent,
  system,
  no_such_file,
  no_such_piece,
  http,
};

struct Refusal : Failure {
  Refusal(const std::string& cause, Fault kind)
      : Failure(ExitCode::bad_input, cause), fault(kind) {}
  Fault fault;
};

[[noreturn]] void refuse(const std::string& cause, Fault fault = Fault::bad_arguments);

// How Transmission 4.1 spells a name of the older dialect, such as peer-limit or isUTP.
std::string current_spelling(std::string_view name);

class Arguments {
 public:
  // What is not an object holds nothing. It must outlast this.
  explicit Arguments(const Json& object);

  [[nodiscard]] const Json& json() const { return object_; }
  // Null for a key that is missing.
  [[nodiscard]] const Json* find(std::string_view key) const;
  [[nodiscard]] Arguments within(std::string_view key) const;
  [[nodiscard]] std::optional<bool> flag(std::string_view key) const;
  // Brought into the range.
  [[nodiscard]] std::optional<double> number(std::string_view key, double least, double most) const;
  // A negative one is the most, since Transmission keeps these without a sign.
  [[nodiscard]] std::optional<std::int64_t> amount(std::string_view key, std::int64_t most) const;
  // Nothing if it is out of the range.
  [[nodiscard]] std::optional<std::int64_t> whole(std::string_view key, std::int64_t least,
                                                  std::int64_t most) const;
  [[nodiscard]] std::optional<std::string> text(std::string_view key) const;
  // In its plainest form; nothing if it is empty. Throws Refusal unless it is absolute.
  [[nodiscard]] std::optional<std::string> folder(std::string_view key) const;
  // Null for what is no list.
  [[nodiscard]] const Json* list(std::string_view key) const;
  // These two skip the items of another kind.
  [[nodiscard]] std::optional<std::vector<std::string>> texts(std::string_view key) const;
  [[nodiscard]] std::optional<std::vector<std::int64_t>> wholes(std::string_view key) const;

 private:
  const Json& object_;
  std::map<std::string, const Json*> values_;  // by the current spelling
};

template <typename Field, typename Value>
void assign_given(Field& field, const std::optional<Value>& value) {
  if (value) field = static_cast<Field>(*value);
}

// Without dots, doubled slashes or a slash at the end.
std::string plain_folder(const std::string& path);

}  // namespace plexus::client::daemon
