// Ctrl-C, SIGTERM and a closed terminal.
#pragma once

#include "client/base/failure.hpp"

namespace plexus::client {

// From now on such a signal ends the process at once, with this code.
void exit_on_signal(ExitCode code);

// From now on it only sets stop_requested(). Another, half a second or more later, ends the
// process as before.
void defer_signals();
bool stop_requested();

}  // namespace plexus::client
