#include "client/daemon/library/scripts.hpp"

#include <array>
#include <csignal>
#include <ctime>
#include <system_error>

#include <fcntl.h>
#include <fmt/format.h>
#include <fmt/ranges.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include "client/daemon/library/options.hpp"

namespace plexus::client::daemon {
namespace {

constexpr std::size_t scripts_at_once = 16;

std::string local_time_text() {
  const std::time_t now = unix_seconds();
  std::tm local{};
  std::array<char, 64> text{};
  std::strftime(text.data(), text.size(), "%a %b %d %T %Y", ::localtime_r(&now, &local));
  return text.data();
}

std::vector<std::string> script_variables(const Record& record) {
  std::vector<std::string> hosts;
  hosts.reserve(record.trackers.size());
  for (const Tracker& tracker : record.trackers) hosts.push_back(tracker.host_and_port());
  return {"TR_APP_VERSION=" + std::string(transmission_version),
          "TR_TIME_LOCALTIME=" + local_time_text(),
          fmt::format("TR_TORRENT_BYTES_DOWNLOADED={}", record.downloaded),
          "TR_TORRENT_DIR=" + record.folder,
          "TR_TORRENT_HASH=" + record.hash,
          fmt::format("TR_TORRENT_ID={}", record.id),
          fmt::format("TR_TORRENT_LABELS={}", fmt::join(record.labels, ",")),
          "TR_TORRENT_NAME=" + record.name,
          fmt::format("TR_TORRENT_PRIORITY={}", static_cast<int>(record.priority)),
          fmt::format("TR_TORRENT_TRACKERS={}", fmt::join(hosts, ","))};
}

// Gives the error's number, or 0.
int spawn_script(pid_t& id, std::string file, std::vector<std::string> variables) {
  std::vector<char*> environment;
  environment.reserve(variables.size());
  for (std::string& variable : variables) environment.push_back(variable.data());
  for (char** ours = environ; *ours != nullptr; ++ours) {
    const std::string_view variable = *ours;
    const bool is_withheld =
        variable.starts_with(password_variable) || variable.starts_with("TR_TORRENT_");
    if (!is_withheld) environment.push_back(*ours);
  }
  environment.push_back(nullptr);

  posix_spawn_file_actions_t files;
  ::posix_spawn_file_actions_init(&files);
  ::posix_spawn_file_actions_addopen(&files, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
  ::posix_spawn_file_actions_adddup2(&files, STDERR_FILENO, STDOUT_FILENO);  // ours may be JSON
  ::posix_spawn_file_actions_addclosefrom_np(&files, STDERR_FILENO + 1);
  ::posix_spawn_file_actions_addchdir_np(&files, "/");
  posix_spawnattr_t attributes;
  ::posix_spawnattr_init(&attributes);
  sigset_t signals;
  sigfillset(&signals);
  ::posix_spawnattr_setsigdefault(&attributes, &signals);
  ::posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGDEF);

  const std::array<char*, 2> command{file.data(), nullptr};
  const int error =
      ::posix_spawnp(&id, file.c_str(), &files, &attributes, command.data(), environment.data());
  ::posix_spawnattr_destroy(&attributes);
  ::posix_spawn_file_actions_destroy(&files);
  return error;
}

}  // namespace

void Scripts::run(const std::string& file, const Record& record) {
  waiting_.push_back({file, record.name, record.hash, script_variables(record)});
  start_waiting(scripts_at_once);
}

void Scripts::start_waiting(std::size_t at_once) {
  for (; !waiting_.empty() && running_.size() < at_once; waiting_.pop_front()) {
    Run& run = waiting_.front();
    pid_t id = 0;
    const int error = spawn_script(id, run.file, std::exchange(run.variables, {}));
    if (error == 0) {
      running_[id] = std::move(run);
    } else {
      warn(run, "cannot be run: " + (error == ENOEXEC ? "its first line must be like #!/bin/sh"
                                                      : std::generic_category().message(error)));
    }
  }
}

void Scripts::poll() {
  std::erase_if(running_, [this](const auto& entry) {
    int status = 0;
    if (::waitpid(entry.first, &status, WNOHANG) == 0) return false;
    if (status == 0) return true;
    warn(entry.second, WIFEXITED(status) ? fmt::format("ended with status {}", WEXITSTATUS(status))
                                         : fmt::format("was ended by signal {}", WTERMSIG(status)));
    return true;
  });
  start_waiting(scripts_at_once);
}

void Scripts::warn(const Run& run, const std::string& trouble) const {
  events_({"warning",
           Event::Level::warning,
           "the script " + run.file + " " + trouble,
           {},
           run.name,
           run.hash});
}

}  // namespace plexus::client::daemon
