// `plexus lab ring`: the ring's experiments, set beside the paper's claims.
#pragma once

#include <cstdint>
#include <filesystem>
#include <string>
#include <vector>

namespace plexus::lab {

struct RingLabOptions {
  std::vector<std::string> experiments;  // empty: all
  int members = 1000;
  int attackers_percent = 20;
  int decoys = 0;  // beyond the one that each attacker announces
  int runs = 3;
  std::uint64_t seed = 1;
  std::filesystem::path out = "out";
};

std::vector<std::string> ring_experiment_names();

// Prints the tables, and writes ring.html, ring.json and a chart for each experiment.
void run_ring_lab(const RingLabOptions& options);

}  // namespace plexus::lab
