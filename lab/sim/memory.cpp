#include "lab/sim/memory.hpp"

#include <algorithm>
#include <fstream>
#include <limits>
#include <string>

#include <unistd.h>

namespace plexus::lab::sim {
namespace {

struct Footprint {
  double per_peer;
  double per_connection;  // both ends, with their chokers' records
};

constexpr Footprint plain{8000, 1400};
// Walks add connections beyond the view, and the ledger remembers those that have closed.
constexpr Footprint walking{20'000, 2200};
constexpr double per_piece = 6;

constexpr double no_limit = std::numeric_limits<double>::max();

// A group is bound by those above it too. A container sees its own group at the top.
double lowest_limit(std::filesystem::path folder, const std::filesystem::path& group,
                    const char* file) {
  const auto limit_in = [&](const std::filesystem::path& place) {
    double bytes = 0;
    return std::ifstream(place / file) >> bytes && bytes > 0 ? bytes : no_limit;
  };
  double lowest = limit_in(folder);
  for (const auto& name : group.relative_path())
    lowest = std::min(lowest, limit_in(folder /= name));
  return lowest;
}

}  // namespace

double memory_needed(const Plan& plan) {
  const auto peers = static_cast<int>(plan.peers.size());
  double bytes = 0;
  for (int peer = 0; peer < peers; ++peer) {
    const Footprint& footprint = plan.choker_of(peer).starts_with("plxu") ? walking : plain;
    bytes += footprint.per_peer + per_piece * plan.scenario.pieces() +
             footprint.per_connection * std::min(plan.group_of(peer).view, peers);
  }
  return bytes;
}

double memory_available(const std::filesystem::path& root) {
  double bytes =
      static_cast<double>(sysconf(_SC_PHYS_PAGES)) * static_cast<double>(sysconf(_SC_PAGESIZE));
  const std::filesystem::path mounts = root / "sys/fs/cgroup";
  std::ifstream lines(root / "proc/self/cgroup");
  std::string number;
  std::string controller;  // empty in version 2
  std::string group;
  while (std::getline(lines, number, ':') && std::getline(lines, controller, ':') &&
         std::getline(lines, group)) {
    if (controller.empty()) {
      bytes = std::min(bytes, lowest_limit(mounts, group, "memory.max"));
    } else if (controller == "memory") {
      bytes = std::min(bytes, lowest_limit(mounts / controller, group, "memory.limit_in_bytes"));
    }
  }
  return bytes;
}

}  // namespace plexus::lab::sim
