#pragma once

#include "lab/sim/agenda.hpp"
#include "lab/sim/recorder.hpp"

namespace plexus::lab::sim {

// What every part of a run works on.
struct World {
  static constexpr int upload_steps_per_round = 4;

  const Plan& plan;
  const choker::TorrentShape shape = plan.shape();
  const Duration round = plan.scenario.settings.round;
  const Duration upload_step = std::max(round / upload_steps_per_round, Duration(1));
  std::vector<Node> nodes = std::vector<Node>(plan.peers.size());
  Agenda agenda;
  Recorder recorder{plan};

  [[nodiscard]] Time now() const { return agenda.now(); }
  Node& neighbour(const Node& node, std::uint32_t slot) {
    return nodes[node.neighbours[slot].node];
  }
};

}  // namespace plexus::lab::sim
