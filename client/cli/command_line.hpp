#pragma once

#include <functional>

namespace CLI {
class App;
}

namespace plexus::client {

// Runs the program and returns its exit code. add_commands may add subcommands to the client's:
// each does its work in its CLI11 callback, and throws Failure to end with a code other than 0.
int run_command_line(int argc, const char* const* argv,
                     const std::function<void(CLI::App&)>& add_commands = {});

}  // namespace plexus::client
