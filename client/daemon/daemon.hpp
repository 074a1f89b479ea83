#pragma once

#include "client/base/events.hpp"
#include "client/daemon/library/options.hpp"

namespace plexus::client::daemon {

// Until a signal or a request stops it. Throws Failure.
void run(const DaemonOptions& options, const EventSink& events);

}  // namespace plexus::client::daemon
