// Plain reads and writes. No file is ever mapped: ZFS and Btrfs can corrupt one that is both mapped
// and written, and a full disk would be a signal and not an error.
#pragma once

#include <atomic>
#include <filesystem>
#include <list>
#include <map>
#include <memory>
#include <mutex>
#include <span>

#include "client/base/files.hpp"

namespace plexus::client {

// Throws errno as std::system_error unless the call went well.
void require(bool done);

// A regular file. Any thread may use it. It throws std::system_error.
class OpenFile {
 public:
  OpenFile(const std::filesystem::path& path, int flags, mode_t mode = 0666);

  [[nodiscard]] int descriptor() const { return descriptor_.get(); }
  [[nodiscard]] bool writable() const { return writable_; }
  // False if the file ends too soon.
  [[nodiscard]] bool read(choker::Bytes offset, std::span<char> bytes) const;
  // Never waits for a disk, and never throws.
  [[nodiscard]] bool read_if_cached(choker::Bytes offset, std::span<char> bytes) const;
  [[nodiscard]] bool holds(choker::Bytes offset, std::span<const char> bytes) const;
  [[nodiscard]] bool has_only_zeros(choker::Bytes from, choker::Bytes to) const;
  void write(choker::Bytes offset, std::span<const char> bytes);

 private:
  Descriptor descriptor_;
  bool writable_;
  bool in_memory_ = false;
  std::atomic<choker::Bytes> written_ = 0;
};

// The files of all torrents that were used last. Any thread may use it.
class OpenFiles {
 public:
  using Key = std::pair<const void*, int>;  // whose, and which

  std::shared_ptr<OpenFile> find(Key key);
  // These two may close files, which can wait for a server.
  void put(Key key, std::shared_ptr<OpenFile> file);
  void close_all_of(const void* owner);

 private:
  using Entries = std::list<std::pair<Key, std::shared_ptr<OpenFile>>>;

  std::mutex mutex_;
  Entries by_use_;  // the latest first
  std::map<Key, Entries::iterator> by_key_;
};

}  // namespace plexus::client
