#include "client/cli/commands/player.hpp"

#include <array>
#include <csignal>
#include <system_error>

#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include "client/base/failure.hpp"

namespace plexus::client {

Player::Player(const std::string& command, const std::string& url) {
  // It gets none of our sockets, and standard output is for our URLs.
  posix_spawn_file_actions_t files;
  ::posix_spawn_file_actions_init(&files);
  ::posix_spawn_file_actions_adddup2(&files, STDERR_FILENO, STDOUT_FILENO);
  ::posix_spawn_file_actions_addclosefrom_np(&files, STDERR_FILENO + 1);
  posix_spawnattr_t attributes;
  ::posix_spawnattr_init(&attributes);
  sigset_t all;
  ::sigfillset(&all);
  ::posix_spawnattr_setsigdefault(&attributes, &all);
  ::posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGDEF);

  const std::string script = command + " \"$1\"";
  const std::array<const char*, 6> words{"sh", "-c", script.c_str(), "sh", url.c_str(), nullptr};
  const int error = ::posix_spawn(&process_, "/bin/sh", &files, &attributes,
                                  const_cast<char* const*>(words.data()), environ);
  ::posix_spawnattr_destroy(&attributes);
  ::posix_spawn_file_actions_destroy(&files);
  if (error == 0) return;
  throw Failure(ExitCode::other,
                "cannot start the player: " + std::generic_category().message(error));
}

std::optional<int> Player::take_exit_code() {
  int status = 0;
  if (process_ == 0 || ::waitpid(process_, &status, WNOHANG) != process_) return std::nullopt;
  process_ = 0;
  return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}

}  // namespace plexus::client
