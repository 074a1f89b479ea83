#include "client/engine/disk/write_guard.hpp"

#include <algorithm>
#include <array>

#include <fcntl.h>
#include <fmt/format.h>
#include <libtorrent/hasher.hpp>
#include <libtorrent/torrent_info.hpp>
#include <sys/sendfile.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "client/base/text.hpp"

namespace plexus::client {
namespace {

// On the file itself, so that it outlasts a kill and a move, and goes when the file is replaced.
constexpr const char* mark_attribute = "user.plexus";

constexpr choker::Bytes shortest_telling_match = 256;

// It does not tell which torrent the file came from to anyone who has not got that torrent.
std::string mark_of(const lt::torrent_info& metadata, lt::file_index_t file) {
  const std::string owner = metadata.info_hashes().get_best().to_string();
  return to_hex(lt::hasher(owner + std::to_string(static_cast<int>(file))).final().to_string())
      .substr(0, 16);
}

void copy_start(const OpenFile& from, const OpenFile& to, choker::Bytes size) {
  // The first call shares the blocks where the file system can.
  for (off_t done = 0; done < size;) {
    ssize_t count =
        ::copy_file_range(from.descriptor(), &done, to.descriptor(), nullptr, size - done, 0);
    if (count < 0) count = ::sendfile(to.descriptor(), from.descriptor(), &done, size - done);
    require(count >= 0 || errno == EINTR);
    if (count == 0) break;
  }
  require(::fsync(to.descriptor()) == 0 || errno == EINVAL);
}

}  // namespace

std::optional<bool> was_made_for(const std::filesystem::path& path,
                                 const lt::torrent_info& metadata, lt::file_index_t file) {
  std::array<char, 32> mark{};
  const ssize_t length = ::getxattr(path.c_str(), mark_attribute, mark.data(), mark.size());
  if (length < 0 && errno == ENOTSUP) return std::nullopt;
  return length > 0 && std::string_view(mark.data(), length) == mark_of(metadata, file);
}

void WriteGuard::note_match(lt::piece_index_t piece) {
  const std::scoped_lock lock(mutex_);
  matching_.resize(metadata_.num_pieces(), false);
  matching_.set_bit(piece);
}

void WriteGuard::note_as_ours(lt::file_index_t file) {
  const std::scoped_lock lock(mutex_);
  known_as_ours_.insert(file);
}

std::vector<KeptFile> WriteGuard::take_kept() {
  const std::scoped_lock lock(mutex_);
  return std::exchange(kept_, {});
}

std::filesystem::path WriteGuard::path_of(lt::file_index_t file) const {
  const std::scoped_lock lock(mutex_);
  const auto renamed = renamed_.find(file);
  return folder_ /
         (renamed != renamed_.end() ? renamed->second : metadata_.files().file_path(file));
}

void WriteGuard::rename(lt::file_index_t file, const std::string& path) {
  const bool is_taken = exists(symlink_status(folder_ / path));
  errno = EEXIST;
  require(!is_taken);
  std::filesystem::rename(path_of(file), folder_ / path);
  const std::scoped_lock lock(mutex_);
  renamed_[file] = path;
}

std::shared_ptr<OpenFile> WriteGuard::create(lt::file_index_t file,
                                             const std::filesystem::path& path) const {
  std::filesystem::create_directories(path.parent_path());
  const bool runs{metadata_.files().file_flags(file) & lt::file_storage::flag_executable};
  auto made = std::make_shared<OpenFile>(path, O_RDWR | O_CREAT | O_EXCL, runs ? 0777 : 0666);
  // Where this fails, a file that we leave without one whole piece is later kept for nothing.
  const std::string mark = mark_of(metadata_, file);
  ::fsetxattr(made->descriptor(), mark_attribute, mark.data(), mark.size(), 0);
  return made;
}

std::shared_ptr<OpenFile> WriteGuard::open(lt::file_index_t file, choker::Bytes offset,
                                           std::span<const char> bytes) {
  const std::filesystem::path path = path_of(file);
  std::shared_ptr<OpenFile> opened;
  struct stat name {};
  struct stat facts {};
  const bool named = ::lstat(path.c_str(), &name) == 0;
  if (::stat(path.c_str(), &facts) != 0) {
    if (named) keep_aside(path);  // a link to nothing, or to a disk that is away
    try {
      opened = create(file, path);
    } catch (const std::system_error&) {
      if (::stat(path.c_str(), &facts) != 0) throw;
      return open(file, offset, bytes);  // another process has made it just now
    }
  } else {
    const OpenFile found(path, O_RDONLY);
    const bool shared = S_ISLNK(name.st_mode) || facts.st_nlink > 1;
    const bool ours = is_ours(file, found, facts);
    const bool would_leave_hole = !shared && is_zeros(bytes);
    if (ours && !shared) {
      opened = std::make_shared<OpenFile>(path, O_RDWR | O_NOFOLLOW);
    } else if (!bytes.empty() && !would_leave_hole && found.holds(offset, bytes)) {
      if (!ours) opened_[file] = 0;  // the piece that now passes must not change the verdict
      return nullptr;
    } else {
      opened = replace(file, found, facts, !ours);
    }
  }
  const choker::Bytes size = metadata_.files().file_size(file);
  require(::fstat(opened->descriptor(), &facts) == 0);
  opened_[file] = facts.st_ino;
  require(facts.st_size == size || ::ftruncate(opened->descriptor(), size) == 0);
  return opened;
}

bool WriteGuard::is_ours(lt::file_index_t file, const OpenFile& found, const struct stat& facts) {
  if (was_made_for(path_of(file), metadata_, file).value_or(false)) return true;
  if (found.has_only_zeros(0, facts.st_size)) return true;
  if (const auto before = opened_.find(file); before != opened_.end()) {
    return before->second == facts.st_ino;
  }
  std::unique_lock lock(mutex_);
  if (known_as_ours_.contains(file)) return true;
  const auto matching = matching_;
  lock.unlock();

  // Zeros match by chance, as in any two disk images, and so does a format's opening line.
  const choker::Bytes start = metadata_.files().file_offset(file);
  const choker::Bytes size =
      std::min<choker::Bytes>(metadata_.files().file_size(file), facts.st_size);
  const choker::Bytes piece_size = metadata_.piece_length();
  for (choker::Bytes from = 0, to = 0; from < size && !matching.empty(); from = to) {
    const choker::Bytes piece = (start + from) / piece_size;
    to = std::min(size, (piece + 1) * piece_size - start);
    if (to - from >= std::min(size, shortest_telling_match) &&
        matching[lt::piece_index_t(static_cast<int>(piece))] && !found.has_only_zeros(from, to)) {
      return true;
    }
  }
  return false;
}

// The copy takes the name only once it is on disk.
std::shared_ptr<OpenFile> WriteGuard::replace(lt::file_index_t file, const OpenFile& old,
                                              const struct stat& facts, bool keep) {
  const std::filesystem::path path = path_of(file);
  const auto temporary =
      path.parent_path() / fmt::format(".plexus-{}.copy", mark_of(metadata_, file));
  ::unlink(temporary.c_str());  // left by a kill
  try {
    auto copy = create(file, temporary);
    if (!keep) ::fchmod(copy->descriptor(), (facts.st_mode & 0777) | S_IWUSR);
    copy_start(old, *copy,
               std::min<choker::Bytes>(facts.st_size, metadata_.files().file_size(file)));
    if (keep) keep_aside(path);
    std::filesystem::rename(temporary, path);
    return copy;
  } catch (const std::system_error&) {
    ::unlink(temporary.c_str());
    throw;
  }
}

void WriteGuard::keep_aside(const std::filesystem::path& path) {
  const lt::file_storage& files = metadata_.files();
  for (int attempt = 1;; ++attempt) {
    const std::string ending = attempt == 1 ? ".kept" : fmt::format(".kept-{}", attempt);
    const std::string name =
        std::string(leading_bytes(path.filename().native(), NAME_MAX - ending.size())) + ending;
    const std::filesystem::path target = path.parent_path() / name;
    bool taken = exists(symlink_status(target));
    for (const lt::file_index_t file : files.file_range()) {
      taken = taken || (files.file_name(file) == name && path_of(file) == target);
    }
    if (taken) continue;
    std::filesystem::rename(path, target);
    const std::scoped_lock lock(mutex_);
    return kept_.push_back({path, target});
  }
}

// libtorrent has seen to it that the target lies within the torrent, by its own spelling.
std::filesystem::path WriteGuard::target_of(lt::file_index_t link) const {
  const std::string target = metadata_.orig_files().symlink(link);
  for (const lt::file_index_t file : metadata_.files().file_range()) {
    const std::string listed = metadata_.orig_files().file_path(file);
    if (!(listed + '/').starts_with(target + '/')) continue;
    std::filesystem::path path = metadata_.files().file_path(file);
    for (const char sign : listed.substr(target.size())) {
      if (sign == '/') path = path.parent_path();
    }
    return path;
  }
  return metadata_.files().symlink(link);
}

void WriteGuard::make_link(lt::file_index_t file) {
  const std::filesystem::path name = metadata_.files().file_path(file);
  const auto target = target_of(file).lexically_relative(name.parent_path());
  std::error_code ignored;
  if (read_symlink(folder_ / name, ignored) == target) return;
  // From behind another link, the same steps upwards could lead out of the folder.
  for (auto above = name.parent_path(); above.has_parent_path(); above = above.parent_path()) {
    if (is_symlink(folder_ / above, ignored))
      throw std::system_error(ELOOP, std::generic_category());
  }
  errno = EISDIR;
  require(!is_directory(symlink_status(folder_ / name)));
  if (exists(symlink_status(folder_ / name))) keep_aside(folder_ / name);
  std::filesystem::create_directories((folder_ / name).parent_path());
  create_symlink(target, folder_ / name);
}

}  // namespace plexus::client
