// Keys with JSON values, in a file that is only appended to: any number of changes cost one sync,
// and a crash loses none that was committed. docs/daemon.md has the format.
#pragma once

#include <filesystem>
#include <functional>
#include <string>

#include "client/base/files.hpp"
#include "client/base/json.hpp"

namespace plexus::client::daemon {

// Everything here throws Failure.
class Journal {
 public:
  // A later value for a key replaces the earlier; null removes it.
  using Visit = std::function<void(const std::string& key, const Json& value)>;

  class Entries {
   public:
    void put(const std::string& key, const Json& value);

   private:
    friend class Journal;
    std::string text_;
    std::size_t count_ = 0;
  };

  // Makes the file if it is missing, and visits its entries in order. One from a later version is
  // refused. An entry that is not JSON, or for which the visitor throws, counts as damaged.
  Journal(std::filesystem::path path, const Visit& visit);

  [[nodiscard]] std::size_t size() const { return size_; }
  // Empty, or else where a copy was put because entries were damaged.
  [[nodiscard]] const std::filesystem::path& damaged_copy() const { return damaged_copy_; }

  // Both return once the entries are on disk.
  void append(const Entries& entries);
  void replace(const Entries& entries);

 private:
  std::filesystem::path path_;
  std::filesystem::path damaged_copy_;
  std::size_t size_ = 0;
};

}  // namespace plexus::client::daemon
