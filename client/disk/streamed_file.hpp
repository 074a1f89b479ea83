// A second descriptor for a file that libtorrent has open. Any thread may use it.
#pragma once

#include <atomic>
#include <span>
#include <string>

#include <sys/uio.h>

#include "client/files.hpp"

namespace plexus::client {

class StreamedFile {
 public:
  // Makes no file. If it cannot be opened, every call fails.
  StreamedFile(const std::string& path, bool writable);

  [[nodiscard]] bool writable() const { return writable_; }

  // These are false unless they did all of it. The second never waits for a disk.
  bool write(choker::Bytes offset, std::span<const iovec> blocks);
  [[nodiscard]] bool read_if_cached(choker::Bytes offset, const iovec& block) const;

 private:
  Descriptor descriptor_;
  bool writable_;
  bool in_memory_ = false;
  std::atomic<choker::Bytes> written_ = 0;
};

}  // namespace plexus::client
