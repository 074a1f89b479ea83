// The one reader of TOML: configuration, ring files and scenarios. It gives each value as text,
// with the place where it was written, so that one from the command line is read, and refused,
// alike.
#pragma once

#include <filesystem>
#include <functional>
#include <map>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "choker/units.hpp"

namespace plexus::client {

// Each reader leaves its target alone if the key is absent. Errors are Failure.
class TomlTable {
 public:
  explicit TomlTable(std::string place) : place_(std::move(place)) {}

  struct Value {
    std::vector<std::string> texts;  // one, unless it is a list
    std::string place;
    bool is_list = false;
    bool is_flag = false;
  };

  void set(const std::string& key, Value value) { entries_[key] = std::move(value); }
  [[nodiscard]] bool has(std::string_view key) const { return entries_.contains(key); }
  // The keys of a table within this one, without its name; or all, for no name.
  [[nodiscard]] std::vector<std::string> keys_of(const std::string& table) const;

  // A Failure from `use` is given the key and its place.
  void take(std::string_view key, const std::function<void(const Value&)>& use);
  void parse(std::string_view key, const std::function<void(const std::string&)>& use);
  void read(std::string_view key, std::string& target);
  void read(std::string_view key, bool& target);
  void read(std::string_view key, int& target, int least, int most);
  void read(std::string_view key, double& target, double least, double most);
  void read(std::string_view key, choker::Rate& target);
  void read_size(std::string_view key, choker::Bytes& target);
  void read(std::string_view key, choker::Duration& target);
  // Also takes "forever" and "never", as Duration::max().
  void read_open_ended(std::string_view key, choker::Duration& target);

  // `names` are in the order of the enumeration.
  template <typename Enum>
  void read(std::string_view key, Enum& target, std::span<const std::string_view> names) {
    parse(key, [&](const std::string& text) { target = static_cast<Enum>(choice(text, names)); });
  }

  void require(std::string_view key) const;
  // Once everything has been read.
  void refuse_unknown_keys() const;
  [[noreturn]] void refuse(std::string_view key, const std::string& why) const;

 private:
  static std::size_t choice(const std::string& text, std::span<const std::string_view> names);

  std::string place_;
  std::map<std::string, Value, std::less<>> entries_;
  std::vector<std::string> known_;
};

struct TomlDocument {
  TomlTable top;
  std::vector<TomlTable> groups;
};

// A place is the prefix and a line's number. The tables under [[group]] go to `groups`.
TomlDocument parse_toml(std::string_view text, const std::string& line_prefix,
                        std::string_view group);
// For a format that is at version 1.
TomlDocument read_toml_file(const std::filesystem::path& file, std::string_view group = {});

}  // namespace plexus::client
