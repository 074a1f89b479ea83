// Options that would do nothing, given the command and the other options.
#pragma once

#include <set>
#include <string>
#include <vector>

#include "client/cli/options/options.hpp"

namespace plexus::client {

struct Invocation {
  std::string command;  // "get", "seed" or "daemon"
  std::vector<std::string> sources;
  std::set<std::string> typed;  // the options on the command line, as "--name"
  Options options;
};

// A warning for each. An option that asks for what holds anyway gets none, nor does a key of the
// configuration that is meant for another command.
std::vector<std::string> idle_option_warnings(const Invocation& invocation);

}  // namespace plexus::client
