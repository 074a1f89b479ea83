#pragma once

#include <optional>
#include <string>

#include <sys/types.h>

namespace plexus::client {

// The program of --play. It is left to run when we end.
class Player {
 public:
  // The shell runs the command with the URL as one more argument. Throws Failure.
  Player(const std::string& command, const std::string& url);

  // Its exit code, once, when it has ended.
  std::optional<int> take_exit_code();

 private:
  pid_t process_ = 0;
};

}  // namespace plexus::client
