#include "client/disk/streamed_file.hpp"

#include <fcntl.h>
#include <linux/magic.h>
#include <sys/vfs.h>

namespace plexus::client {
namespace {

// Left alone, the kernel holds gigabytes back, and the sync that ends a download waits for them.
constexpr choker::Bytes write_back_step = 32 * choker::mib;

}  // namespace

StreamedFile::StreamedFile(const std::string& path, bool writable)
    : descriptor_(::open(path.c_str(), (writable ? O_RDWR : O_RDONLY) | O_CLOEXEC)),
      writable_(writable) {
  struct statfs system {};
  in_memory_ =
      descriptor_ && ::fstatfs(descriptor_.get(), &system) == 0 && system.f_type == TMPFS_MAGIC;
}

bool StreamedFile::write(choker::Bytes offset, std::span<const iovec> blocks) {
  choker::Bytes size = 0;
  for (const iovec& block : blocks) size += static_cast<choker::Bytes>(block.iov_len);
  if (::pwritev(descriptor_.get(), blocks.data(), static_cast<int>(blocks.size()), offset) !=
      size) {
    return false;
  }
  if ((written_ += size) % write_back_step < size) {
    ::sync_file_range(descriptor_.get(), 0, 0, SYNC_FILE_RANGE_WRITE);
  }
  return true;
}

bool StreamedFile::read_if_cached(choker::Bytes offset, const iovec& block) const {
  // tmpfs refuses the flag.
  return ::preadv2(descriptor_.get(), &block, 1, offset, in_memory_ ? 0 : RWF_NOWAIT) ==
         static_cast<ssize_t>(block.iov_len);
}

}  // namespace plexus::client
