#include "client/daemon/library/data_files.hpp"

#include <array>
#include <cerrno>
#include <optional>

#include <fcntl.h>
#include <fmt/format.h>
#include <libtorrent/hasher.hpp>
#include <libtorrent/torrent_info.hpp>
#include <sys/sendfile.h>
#include <sys/stat.h>
#include <unistd.h>

#include "client/base/files.hpp"
#include "client/base/text.hpp"

namespace plexus::client::daemon {
namespace {

namespace fs = std::filesystem;

constexpr std::size_t copy_step = 16 * choker::mib;

// Of the name itself, even if it is a link.
std::optional<struct stat> facts_of(const fs::path& path) {
  struct stat facts {};
  if (::lstat(path.c_str(), &facts) == 0) return facts;
  if (errno != ENOENT && errno != ENOTDIR) fail_on_disk("find", path, errno);
  return std::nullopt;
}

bool is_copy_of(const struct stat& a, const struct stat& b) {
  return a.st_size == b.st_size && a.st_mtim.tv_sec == b.st_mtim.tv_sec &&
         a.st_mtim.tv_nsec == b.st_mtim.tv_nsec;
}

bool is_behind_link(const fs::path& folder, const ListedFile& file) {
  for (fs::path part = fs::path(file.path).parent_path(); !part.empty();
       part = part.parent_path()) {
    if (std::error_code ignored; fs::is_symlink(folder / part, ignored)) return true;
  }
  return false;
}

void remove_empty_folders(const StoredFiles& stored) {
  for (const ListedFile& file : stored.files) {
    if (is_behind_link(stored.folder, file)) continue;
    fs::path part = fs::path(file.path).parent_path();
    while (!part.empty() && (::rmdir((stored.folder / part).c_str()) == 0 || errno == ENOENT)) {
      part = part.parent_path();
    }
  }
}

// The copy gets its name only when it is whole and on disk.
bool copy_durably(const fs::path& from, const fs::path& to, const struct stat& facts,
                  const std::function<bool()>& cancelled) {
  if (S_ISLNK(facts.st_mode)) {
    fs::copy_symlink(from, to);
    return true;
  }
  const fs::path partial = to.parent_path() / fmt::format(".plexus-{}.moving", facts.st_ino);
  const Descriptor source(::open(from.c_str(), O_RDONLY | O_CLOEXEC));
  if (!source) fail_on_disk("read", from, errno);
  const Descriptor copy(::open(partial.c_str(),
                               O_WRONLY | O_CREAT | O_TRUNC | O_NOFOLLOW | O_CLOEXEC,
                               facts.st_mode & 0777));
  if (!copy) fail_on_disk("write", to, errno);
  ssize_t copied = 1;
  while (copied > 0 && !cancelled())
    copied = ::sendfile(copy.get(), source.get(), nullptr, copy_step);
  const std::array times{facts.st_atim, facts.st_mtim};
  if (copied == 0) ::futimens(copy.get(), times.data());
  if (copied != 0 || ::fsync(copy.get()) != 0 || ::rename(partial.c_str(), to.c_str()) != 0) {
    const int error = errno;
    ::unlink(partial.c_str());
    if (copied > 0) return false;
    fail_on_disk("write", to, error);
  }
  sync_to_disk(to.parent_path());
  return true;
}

// A target that exists is known to be a copy.
bool move_file(const fs::path& source, const fs::path& target, bool stays,
               const std::function<bool()>& cancelled) {
  const auto facts = facts_of(source);
  // A link or a second mount can make the two one file.
  std::error_code ignored;
  if (!facts || S_ISDIR(facts->st_mode) ||
      fs::equivalent(source.parent_path(), target.parent_path(), ignored)) {
    return true;
  }
  if (!facts_of(target)) {
    make_writable_folder(target.parent_path());
    if ((stays ? ::link : ::rename)(source.c_str(), target.c_str()) == 0) return true;
    if (!copy_durably(source, target, *facts, cancelled)) return false;
  }
  if (!stays && ::unlink(source.c_str()) != 0) fail_on_disk("remove", source, errno);
  return true;
}

}  // namespace

StoredFiles data_files(const fs::path& folder, const lt::torrent_info& metadata) {
  return StoredFiles{folder, list_files(metadata)}.with_part_file(metadata);
}

DiskSurvey survey(const StoredFiles& stored) {
  DiskSurvey found;
  std::string summary = "files";
  for (const ListedFile& file : stored.files) {
    struct stat facts {};
    const bool holds_data =
        (file.size > 0 || file.index < 0) &&
        ::stat((stored.folder.native() + "/" + file.path).c_str(), &facts) == 0 &&
        facts.st_size > 0;
    found.sizes.push_back(holds_data ? facts.st_size : 0);
    if (!holds_data) continue;
    found.found_data = true;
    summary += fmt::format(" {} {} {}.{}", file.index, facts.st_size, facts.st_mtim.tv_sec,
                           facts.st_mtim.tv_nsec);
  }
  found.stamp = to_hex(lt::hasher256(summary).final().to_string().substr(0, 16));
  return found;
}

bool move_files(const StoredFiles& stored, const fs::path& to, const PathSet& shared,
                const std::function<bool()>& cancelled) {
  const fs::path from = real_folder(stored.folder);
  make_writable_folder(to);
  for (const ListedFile& file : stored.files) {
    const auto source = facts_of(from / file.path);
    const auto target = facts_of(to / file.path);
    if (source && target && !is_copy_of(*source, *target)) {
      fail_on_disk("move a file to", to / file.path, EEXIST);
    }
  }
  std::vector<std::string> moved;
  try {
    for (const ListedFile& file : stored.files) {
      const bool stays = shared.contains(from / file.path) || is_behind_link(from, file);
      const bool is_new = !facts_of(to / file.path);
      if (cancelled() || !move_file(from / file.path, to / file.path, stays, cancelled))
        return false;
      if (is_new) moved.push_back(file.path);
    }
  } catch (const std::exception&) {
    for (const std::string& path : moved)
      move_file(to / path, from / path, false, [] { return false; });
    remove_empty_folders({to, stored.files});
    throw;
  }
  remove_empty_folders(stored);
  return true;
}

void delete_files(const StoredFiles& stored, const PathSet& shared) {
  const fs::path folder = real_folder(stored.folder);
  for (const ListedFile& file : stored.files) {
    const fs::path path = folder / file.path;
    if (shared.contains(path) || is_behind_link(folder, file)) continue;
    const auto facts = facts_of(path);
    if (!facts || S_ISDIR(facts->st_mode)) continue;
    const bool should_be_empty = file.size == 0 && file.index >= 0;
    if (should_be_empty && S_ISREG(facts->st_mode) && facts->st_size > 0) continue;
    if (::unlink(path.c_str()) != 0) fail_on_disk("remove", path, errno);
  }
  remove_empty_folders(stored);
}

std::string real_folder(const fs::path& folder) {
  std::error_code error;
  const fs::path real = fs::weakly_canonical(folder, error);
  return error ? folder : real;
}

std::string real_path(const fs::path& folder, const ListedFile& file) {
  const fs::path path = folder / file.path;
  return real_folder(path.parent_path()) / path.filename();
}

}  // namespace plexus::client::daemon
