#include "client/command_line.hpp"

int main(int argc, char** argv) { return plexus::client::run_command_line(argc, argv); }
