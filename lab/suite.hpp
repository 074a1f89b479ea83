// The swarms of `plexus lab suite`.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace plexus::lab {

struct SuiteSwarm {
  std::string name;
  std::string text;  // a scenario
};

// The built-in scenarios whose names begin with "everyday-".
std::vector<SuiteSwarm> everyday_swarms();
// Within the ranges of those. The same for a seed everywhere.
SuiteSwarm random_swarm(std::uint64_t seed);

}  // namespace plexus::lab
