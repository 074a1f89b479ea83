#pragma once

#include <stdexcept>
#include <string>

namespace plexus::client {

// Scripts rely on these numbers.
enum class ExitCode : int {
  done = 0,
  other = 1,
  usage = 2,
  bad_input = 3,  // a torrent, link, scenario or configuration
  disk = 4,
  network = 5,
  interrupted = 130,
};

// Ends the program with one line on standard error, or with none if the message is empty. The
// message may quote untrusted text: it is made printable when shown.
class Failure : public std::runtime_error {
 public:
  Failure(ExitCode code, const std::string& message) : std::runtime_error(message), code_(code) {}
  [[nodiscard]] ExitCode code() const { return code_; }

 private:
  ExitCode code_;
};

}  // namespace plexus::client
