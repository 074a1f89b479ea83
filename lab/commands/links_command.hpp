#pragma once

#include "lab/commands/run_command.hpp"

namespace plexus::lab {

// plexus lab links: makes a scenario's links, and measures one of each group.
void measure_links(const RunOptions& options, bool as_json);

}  // namespace plexus::lab
