#include "client/engine/disk/open_file.hpp"

#include <algorithm>
#include <vector>

#include <fcntl.h>
#include <linux/magic.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <sys/vfs.h>
#include <unistd.h>

namespace plexus::client {
namespace {

// Left alone, the kernel holds gigabytes back, and the sync that ends a download waits for them.
constexpr choker::Bytes write_back_step = 32 * choker::mib;
constexpr std::size_t most_open_files = 128;

}  // namespace

void require(bool done) {
  if (!done) throw std::system_error(errno, std::generic_category());
}

// Opening a pipe would wait for ever. Only a file server's lease on the file is worth the wait.
OpenFile::OpenFile(const std::filesystem::path& path, int flags, mode_t mode)
    : descriptor_(::open(path.c_str(), flags | O_CLOEXEC | O_NONBLOCK, mode)),
      writable_((flags & O_ACCMODE) != O_RDONLY) {
  if (!descriptor_ && errno == EWOULDBLOCK) {
    descriptor_ = Descriptor(::open(path.c_str(), flags | O_CLOEXEC, mode));
  }
  struct stat facts {};
  require(descriptor_ && ::fstat(descriptor(), &facts) == 0);
  errno = S_ISDIR(facts.st_mode) ? EISDIR : ENODEV;
  require(S_ISREG(facts.st_mode));
  struct statfs system {};
  in_memory_ = ::fstatfs(descriptor(), &system) == 0 && system.f_type == TMPFS_MAGIC;
}

bool OpenFile::read(choker::Bytes offset, std::span<char> bytes) const {
  while (!bytes.empty()) {
    const ssize_t count = ::pread(descriptor(), bytes.data(), bytes.size(), offset);
    if (count == 0) return false;
    require(count > 0 || errno == EINTR);
    bytes = bytes.subspan(std::max<ssize_t>(count, 0));
    offset += std::max<ssize_t>(count, 0);
  }
  return true;
}

bool OpenFile::read_if_cached(choker::Bytes offset, std::span<char> bytes) const {
  const iovec block{bytes.data(), bytes.size()};
  // tmpfs refuses the flag.
  return ::preadv2(descriptor(), &block, 1, offset, in_memory_ ? 0 : RWF_NOWAIT) ==
         std::ssize(bytes);
}

bool OpenFile::holds(choker::Bytes offset, std::span<const char> bytes) const {
  std::vector<char> found(bytes.size());
  return read(offset, found) && std::ranges::equal(found, bytes);
}

bool OpenFile::has_only_zeros(choker::Bytes from, choker::Bytes to) const {
  const std::vector<char> zeros(64 * choker::kib);
  for (; from < to; from += std::ssize(zeros)) {
    const off_t data = ::lseek(descriptor(), from, SEEK_DATA);
    if (data >= to || (data < 0 && errno == ENXIO)) break;
    from = std::max(from, data);
    if (!holds(from, std::span(zeros).first(std::min(std::ssize(zeros), to - from)))) return false;
  }
  return true;
}

void OpenFile::write(choker::Bytes offset, std::span<const char> bytes) {
  const choker::Bytes size = std::ssize(bytes);
  while (!bytes.empty()) {
    const ssize_t count = ::pwrite(descriptor(), bytes.data(), bytes.size(), offset);
    require(count >= 0 || errno == EINTR);
    bytes = bytes.subspan(std::max<ssize_t>(count, 0));
    offset += std::max<ssize_t>(count, 0);
  }
  if ((written_ += size) % write_back_step < size) {
    ::sync_file_range(descriptor(), 0, 0, SYNC_FILE_RANGE_WRITE);
  }
}

std::shared_ptr<OpenFile> OpenFiles::find(Key key) {
  const std::scoped_lock lock(mutex_);
  const auto found = by_key_.find(key);
  if (found == by_key_.end()) return nullptr;
  by_use_.splice(by_use_.begin(), by_use_, found->second);
  return found->second->second;
}

void OpenFiles::put(Key key, std::shared_ptr<OpenFile> file) {
  Entries closing;  // after the lock is given up
  const std::scoped_lock lock(mutex_);
  if (const auto old = by_key_.extract(key)) closing.splice(closing.end(), by_use_, old.mapped());
  by_key_[key] = by_use_.emplace(by_use_.begin(), key, std::move(file));
  if (by_use_.size() <= most_open_files) return;
  by_key_.erase(by_use_.back().first);
  closing.splice(closing.end(), by_use_, std::prev(by_use_.end()));
}

void OpenFiles::close_all_of(const void* owner) {
  Entries closing;
  const std::scoped_lock lock(mutex_);
  for (auto next = by_key_.lower_bound({owner, 0});
       next != by_key_.end() && next->first.first == owner; next = by_key_.erase(next)) {
    closing.splice(closing.end(), by_use_, next->second);
  }
}

}  // namespace plexus::client
