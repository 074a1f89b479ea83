#include "client/engine/stored_files.hpp"

#include <algorithm>
#include <cerrno>
#include <set>

#include <fcntl.h>
#include <fmt/core.h>
#include <libtorrent/hasher.hpp>
#include <sys/stat.h>
#include <unistd.h>

#include "client/files.hpp"

namespace plexus::client {
namespace {

// Past this, one sync of the whole file system is far quicker than one for each file.
constexpr std::size_t most_single_syncs = 32;

}  // namespace

std::string StoredFiles::stamp() const {
  lt::hasher256 hasher;
  hasher.update(folder.native());
  for (const ListedFile& file : files) {
    struct stat facts {};
    ::stat((folder / file.path).c_str(), &facts);
    // The change time cannot be set back, as the modification time can.
    hasher.update(fmt::format("{} {} {} {}.{} {}.{}\n", file.index, facts.st_ino, facts.st_size,
                              facts.st_mtim.tv_sec, facts.st_mtim.tv_nsec, facts.st_ctim.tv_sec,
                              facts.st_ctim.tv_nsec));
  }
  return hasher.final().to_string();
}

bool StoredFiles::look_whole() const {
  return std::all_of(files.begin(), files.end(), [&](const ListedFile& file) {
    if (file.is_link) return true;
    const Descriptor opened(::open((folder / file.path).c_str(), O_RDONLY | O_CLOEXEC));
    return opened && (file.size == 0 || ::lseek(opened.get(), 0, SEEK_HOLE) >= file.size);
  });
}

void StoredFiles::cut_to_size() const {
  for (const ListedFile& file : files) {
    if (file.is_link) continue;
    const std::filesystem::path path = folder / file.path;
    struct stat facts {};
    if (::stat(path.c_str(), &facts) != 0) fail_on_disk("find", path, errno);
    if (facts.st_size > file.size && ::truncate(path.c_str(), file.size) != 0) {
      fail_on_disk("shorten", path, errno);
    }
  }
}

void StoredFiles::sync() const {
  std::set<dev_t> synced_devices;
  std::set<std::filesystem::path> folders;
  for (const ListedFile& file : files) {
    const std::filesystem::path path = folder / file.path;
    struct stat facts {};
    if (file.is_link || ::stat(path.c_str(), &facts) != 0) continue;
    if (files.size() <= most_single_syncs) {
      sync_to_disk(path);
      for (std::filesystem::path part = file.path; part.has_relative_path();) {
        part = part.parent_path();
        folders.insert(folder / part);
      }
    } else if (synced_devices.insert(facts.st_dev).second) {
      const Descriptor opened(::open(path.c_str(), O_RDONLY | O_CLOEXEC));
      if (!opened || ::syncfs(opened.get()) != 0) fail_on_disk("sync", path, errno);
    }
  }
  for (const std::filesystem::path& parent : folders) {
    if (::access(parent.c_str(), R_OK) == 0) sync_to_disk(parent);
  }
}

}  // namespace plexus::client
