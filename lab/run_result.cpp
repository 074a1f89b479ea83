#include "lab/run_result.hpp"

#include <algorithm>

namespace plexus::lab {

RunResult blank_result(const Plan& plan) {
  const PeerResult peer{.sent_to_group = std::vector<Bytes>(plan.scenario.groups.size())};
  return {.peers = std::vector(plan.peers.size(), peer)};
}

ProgressSample progress_sample(const Plan& plan, const RunResult& run, Duration time) {
  const std::size_t groups = plan.scenario.groups.size();
  std::vector<double> held(groups);
  std::vector<double> whole(groups);
  for (std::size_t peer = 0; peer < plan.peers.size(); ++peer) {
    if (!plan.peers[peer].measured) continue;
    held[plan.peers[peer].group] += static_cast<double>(run.peers[peer].held);
    whole[plan.peers[peer].group] += static_cast<double>(plan.scenario.size);
  }
  for (std::size_t group = 0; group < groups; ++group) held[group] /= std::max(whole[group], 1.0);
  return {time, std::move(held)};
}

std::optional<double> share_done(const Plan& plan, const RunResult& run) {
  double held = 0;
  double whole = 0;
  for (int peer = 0; peer < std::ssize(plan.peers); ++peer) {
    if (!plan.awaits(peer)) continue;
    held += static_cast<double>(run.peers[peer].held);
    whole += static_cast<double>(plan.scenario.size);
  }
  return whole > 0 ? std::optional(held / whole) : std::nullopt;
}

}  // namespace plexus::lab
