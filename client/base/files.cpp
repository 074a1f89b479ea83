#include "client/base/files.hpp"

#include <array>
#include <atomic>
#include <cerrno>
#include <cstdlib>

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/file.h>
#include <unistd.h>

#include "client/base/failure.hpp"
#include "client/base/quantities.hpp"
#include "client/base/text.hpp"

namespace plexus::client {
namespace {

[[noreturn]] void fail_to_read(std::string_view name, int error) {
  const bool wrong_name =
      error == ENOENT || error == EISDIR || error == ENOTDIR || error == ENAMETOOLONG;
  throw Failure(wrong_name ? ExitCode::bad_input : ExitCode::disk,
                fmt::format("cannot read {}: {}", name, std::generic_category().message(error)));
}

bool write_whole(int descriptor, std::string_view content) {
  while (!content.empty()) {
    const ssize_t written = ::write(descriptor, content.data(), content.size());
    if (written < 0 && errno != EINTR) return false;
    if (written > 0) content.remove_prefix(static_cast<std::size_t>(written));
  }
  return true;
}

// Some file systems cannot sync, and say so with EINVAL.
bool sync_descriptor(int descriptor) { return ::fsync(descriptor) == 0 || errno == EINVAL; }

// Some file systems cannot rename without replacing, and some have no hard links.
bool give_name(const char* from, const char* to, bool replaces) {
  return ::renameat2(AT_FDCWD, from, AT_FDCWD, to, replaces ? 0 : RENAME_NOREPLACE) == 0 ||
         (!replaces && errno != EEXIST && ::link(from, to) == 0);
}

bool write_and_name(const std::filesystem::path& path, std::string_view content, mode_t mode,
                    bool replaces) {
  static std::atomic<unsigned> serial;
  const std::filesystem::path folder = path.has_parent_path() ? path.parent_path() : ".";
  const auto temporary = folder / fmt::format(".plexus-{}-{}.tmp", ::getpid(), serial++);
  ::unlink(temporary.c_str());  // left by a killed process that had our number
  const Descriptor file(::open(temporary.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, mode));
  if (!file) fail_on_disk("write", path, errno);
  const bool written = write_whole(file.get(), content) && sync_descriptor(file.get()) &&
                       give_name(temporary.c_str(), path.c_str(), replaces);
  const int error = errno;
  ::unlink(temporary.c_str());
  if (!written && (replaces || error != EEXIST)) fail_on_disk("write", path, error);
  if (written && ::access(folder.c_str(), R_OK) == 0) sync_to_disk(folder);
  return written;
}

}  // namespace

Descriptor::~Descriptor() {
  if (number_ >= 0) ::close(number_);
}

void fail_on_disk(std::string_view verb, const std::filesystem::path& path, int error) {
  throw Failure(ExitCode::disk, fmt::format("cannot {} {}: {}", verb, path.string(),
                                            std::generic_category().message(error)));
}

std::string read_stream(int descriptor, std::string_view name, choker::Bytes limit) {
  std::string content;
  std::array<char, 64 * choker::kib> buffer;
  while (const ssize_t count = ::read(descriptor, buffer.data(), buffer.size())) {
    if (count < 0 && errno == EINTR) continue;
    if (count < 0) fail_to_read(name, errno);
    if (std::ssize(content) + count > limit) {
      throw Failure(ExitCode::bad_input,
                    fmt::format("{} is over the limit of {}", name, format_size(limit)));
    }
    content.append(buffer.data(), static_cast<std::size_t>(count));
  }
  return content;
}

std::string read_file(const std::filesystem::path& path, choker::Bytes limit) {
  const Descriptor file(::open(path.c_str(), O_RDONLY | O_CLOEXEC));
  if (!file) fail_to_read(path.native(), errno);
  return read_stream(file.get(), path.native(), limit);
}

std::string read_text_file(const std::filesystem::path& path) {
  return decode_text(read_file(path, 16 * choker::mib));
}

void write_atomically(const std::filesystem::path& path, std::string_view content) {
  std::error_code ignored;
  if (std::filesystem::is_other(path, ignored)) {  // renaming would replace /dev/null or a pipe
    const Descriptor device(::open(path.c_str(), O_WRONLY | O_CLOEXEC));
    if (!device || !write_whole(device.get(), content)) fail_on_disk("write", path, errno);
    return;
  }
  write_and_name(path, content, 0666, true);
}

bool write_new_file(const std::filesystem::path& path, std::string_view content, bool secret) {
  return write_and_name(path, content, secret ? 0600 : 0666, false);
}

void sync_to_disk(const std::filesystem::path& path) {
  const Descriptor file(::open(path.c_str(), O_RDONLY | O_CLOEXEC));
  if (!file || !sync_descriptor(file.get())) fail_on_disk("sync", path, errno);
}

void make_writable_folder(const std::filesystem::path& path) {
  std::error_code error;
  std::filesystem::create_directories(path, error);
  if (error) fail_on_disk("make the folder", path, error.value());
  if (::access(path.c_str(), W_OK | X_OK) != 0) fail_on_disk("write in", path, errno);
}

std::filesystem::path xdg_folder(const char* variable, const char* fallback) {
  // The specification has a relative value ignored.
  if (const char* base = std::getenv(variable); base != nullptr && base[0] == '/') {
    return std::filesystem::path(base) / "plexus";
  }
  const char* home = std::getenv("HOME");
  if (home == nullptr || home[0] == 0) return {};
  return std::filesystem::path(home) / fallback / "plexus";
}

std::optional<Descriptor> try_to_lock(const std::filesystem::path& path) {
  Descriptor file(::open(path.c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0600));
  if (!file) fail_on_disk("lock", path, errno);
  if (::flock(file.get(), LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK) return std::nullopt;
  return file;
}

std::filesystem::path state_folder_or_usual(const std::filesystem::path& named) {
  return named.empty() ? xdg_folder("XDG_STATE_HOME", ".local/state") : named;
}

}  // namespace plexus::client
