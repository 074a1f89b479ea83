#include "client/cli/command_line.hpp"
#include "lab/commands/commands.hpp"

int main(int argc, char** argv) {
  return plexus::client::run_command_line(argc, argv, plexus::lab::add_commands);
}
