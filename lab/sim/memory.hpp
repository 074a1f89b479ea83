// Whether a run will fit in memory.
#pragma once

#include <filesystem>

#include "lab/plan.hpp"

namespace plexus::lab::sim {

// In bytes, with every peer present at once. bench_sim prints it beside the true figure.
double memory_needed(const Plan& plan);

// The machine's, or less in a container or service that has a limit. /proc and /sys are looked for
// below `root`.
double memory_available(const std::filesystem::path& root = "/");

}  // namespace plexus::lab::sim
