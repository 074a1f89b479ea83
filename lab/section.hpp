// A scenario's keys as text, each with the place where it was written, so that a value from the
// file and one from the command line are read, and refused, alike.
#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "choker/units.hpp"

namespace plexus::lab {

// Each reader leaves its target alone if the key is absent. Errors are client::Failure.
class Section {
 public:
  explicit Section(std::string place) : place_(std::move(place)) {}

  void set(const std::string& key, std::string text, std::string place);
  [[nodiscard]] bool has(std::string_view key) const { return entries_.contains(key); }
  // The keys of a table within this one, without its name.
  [[nodiscard]] std::vector<std::string> keys_of(const std::string& table) const;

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
  struct Entry {
    std::string text;
    std::string place;
  };

  void parse(std::string_view key, const std::function<void(const std::string&)>& take);
  static std::size_t choice(const std::string& text, std::span<const std::string_view> names);

  std::string place_;
  std::map<std::string, Entry, std::less<>> entries_;
  std::vector<std::string> known_;
};

struct Document {
  Section top;
  std::vector<Section> groups;
};

// An override is KEY=VALUE for the top, or GROUP.KEY=VALUE.
Document parse_document(std::string_view text, const std::string& origin,
                        const std::vector<std::string>& overrides);

}  // namespace plexus::lab
