// Reads a request's arguments as leniently as Transmission does: 1 is true, and "5" is 5. A key
// that is missing or null gives nothing; a wrong value throws Failure, naming the key.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "client/base/json.hpp"

namespace plexus::client::daemon {

inline constexpr std::int64_t most_kilobytes = 2'000'000;  // libtorrent counts bytes in an int
inline constexpr std::int64_t most_minutes = 100'000'000;
inline constexpr double highest_ratio = 1e9;

// Throws Failure (bad_input).
[[noreturn]] void refuse(const std::string& cause);

class Arguments {
 public:
  explicit Arguments(const Json& object) : object_(object) {}

  [[nodiscard]] const Json* find(std::string_view key) const;
  [[nodiscard]] bool is_null(std::string_view key) const;
  [[nodiscard]] std::optional<bool> flag(std::string_view key) const;
  [[nodiscard]] std::optional<double> number(std::string_view key, double least, double most) const;
  [[nodiscard]] std::optional<std::int64_t> whole(std::string_view key, std::int64_t least,
                                                  std::int64_t most) const;
  [[nodiscard]] std::optional<std::string> text(std::string_view key) const;
  // An absolute path, in its plainest form.
  [[nodiscard]] std::optional<std::string> folder(std::string_view key) const;
  [[nodiscard]] std::optional<std::vector<std::string>> texts(std::string_view key) const;
  [[nodiscard]] std::optional<std::vector<std::int64_t>> wholes(std::string_view key) const;

 private:
  const Json& object_;
};

// Without dots, doubled slashes or a slash at the end.
std::string plain_folder(const std::string& path);

}  // namespace plexus::client::daemon
