// `plexus ring ...`. Each returns when it has succeeded, and otherwise throws Failure.
#pragma once

#include <filesystem>
#include <functional>
#include <string>
#include <vector>

namespace CLI {
class App;
}

namespace plexus::client {

struct Options;

struct RingArguments {
  std::filesystem::path folder;
  std::vector<std::string> authorities;
  bool invitation_only = false;
  std::filesystem::path ring;
  std::filesystem::path key;
  std::filesystem::path state;
  std::string listen;
  int seats = 1;
  std::string valid_for = "30d";
  std::filesystem::path output;
  bool json = false;
};

void run_ring_init(const RingArguments& arguments);
void run_ring_authority(const RingArguments& arguments);
void run_ring_invite(const RingArguments& arguments);
void run_ring_status(const RingArguments& arguments, const Options& options);

// add_route() gives a command the options that say how to call out, and returns what reads them.
void add_ring_commands(CLI::App& app,
                       const std::function<std::function<Options()>(CLI::App&)>& add_route);

}  // namespace plexus::client
