#include "client/engine/stored_files.hpp"

#include <algorithm>
#include <cerrno>
#include <set>

#include <fcntl.h>
#include <fmt/format.h>
#include <libtorrent/hasher.hpp>
#include <sys/stat.h>
#include <unistd.h>

#include "client/base/files.hpp"
#include "client/base/text.hpp"
#include "client/engine/disk/part_file.hpp"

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

StoredFiles StoredFiles::with_part_file(const lt::torrent_info& metadata) const {
  StoredFiles all = *this;
  all.files.push_back({.index = -1, .path = PartFile::name_for(metadata)});
  return all;
}

std::string StoredFiles::hint_at_other_folder() const {
  const auto largest = std::ranges::max_element(files, {}, &ListedFile::size);
  if (largest == files.end()) return {};
  const std::string top = largest->path.substr(0, largest->path.find('/'));
  std::error_code ignored;
  const std::filesystem::path given = std::filesystem::weakly_canonical(folder, ignored);
  const auto size =
      std::filesystem::file_size(given.native() + largest->path.substr(top.size()), ignored);
  if (size != static_cast<std::uintmax_t>(largest->size)) return {};
  return fmt::format("the data seems to be {} itself: {}give its parent folder, {}", given.string(),
                     given.filename() == top ? "" : "rename it to " + quote(top) + ", and ",
                     given.parent_path().string());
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
