#pragma once

#include "client/cli/command_line.hpp"

namespace plexus::lab {

// plexus lab ...
void add_commands(CLI::App& app);

}  // namespace plexus::lab
