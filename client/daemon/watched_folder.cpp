#include "client/daemon/watched_folder.hpp"

#include <fmt/format.h>
#include <sys/stat.h>

#include "client/base/files.hpp"
#include "client/torrent/link.hpp"

namespace plexus::client::daemon {
namespace {

constexpr int looks_before_warning = 3;
constexpr int looks_between_tries = 30;

bool is_watched_name(const std::filesystem::path& file) {
  const std::string name = file.filename();
  return !name.starts_with('.') && is_named_as_source(name);
}

// Empty for what is not a plain file.
std::string signature_of(const std::filesystem::path& file) {
  struct stat facts {};
  if (::stat(file.c_str(), &facts) != 0 || !S_ISREG(facts.st_mode)) return {};
  return fmt::format("{} {} {}.{}", facts.st_ino, facts.st_size, facts.st_ctim.tv_sec,
                     facts.st_ctim.tv_nsec);
}

}  // namespace

WatchedFolder::WatchedFolder(std::filesystem::path folder, Library& library, EventSink events)
    : folder_(std::move(folder)), library_(library), events_(std::move(events)) {
  if (std::error_code ignored; !std::filesystem::is_directory(folder_, ignored)) {
    make_writable_folder(folder_);
  }
}

void WatchedFolder::step() {
  if (Clock::now() - looked_at_ < std::chrono::seconds(1)) return;
  std::map<std::filesystem::path, Seen> present;
  std::error_code error;
  for (std::filesystem::directory_iterator entry(folder_, error), end; !error && entry != end;
       entry.increment(error)) {
    const std::string signature = is_watched_name(*entry) ? signature_of(*entry) : "";
    if (signature.empty()) continue;
    const Seen& before = seen_[*entry];
    present[*entry] = before.signature == signature ? before : Seen{signature};
  }
  seen_ = std::move(present);

  // A thousand files at once must not keep requests waiting.
  const auto until = Clock::now() + std::chrono::milliseconds(250);
  for (auto& [file, seen] : seen_) {
    if (!seen.taken && (seen.looks == 0 || Clock::now() < until)) look_at(file, seen);
  }
  looked_at_ = Clock::now();
}

// Not at the first look: half a link is a link too.
void WatchedFolder::look_at(const std::filesystem::path& file, Seen& seen) {
  const int look = seen.looks++;
  if (look == 0 || (look > looks_before_warning && look % looks_between_tries != 0)) return;
  try {
    for (const Source& source : decode_sources(read_file(file, largest_torrent_file), file)) {
      if (library_.find(source) == nullptr)
        library_.add(library_.new_record(source), source.metadata);
    }
  } catch (const Failure& failure) {
    if (look != looks_before_warning) return;
    return events_({"warning", Event::Level::warning,
                    std::string(failure.what()) + "; it will be tried again"});
  }
  seen.taken = true;  // even in a folder that we may not write in
  std::error_code ignored;
  if (library_.settings().trash_watched) {
    std::filesystem::remove(file, ignored);
  } else {
    std::filesystem::rename(file, file.native() + ".added", ignored);
  }
}

}  // namespace plexus::client::daemon
