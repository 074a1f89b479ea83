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
  std::vector<Node> nodes;
  std::map<int, std::vector<int>> nodes_of_seed;  // for those that have several
  Agenda agenda;
  Recorder recorder{plan};

  [[nodiscard]] Time now() const { return agenda.now(); }
  // One way.
  [[nodiscard]] Duration delay_between(const Node& one, const Node& other) const {
    return plan.peers[one.peer].delay + plan.peers[other.peer].delay;
  }
  [[nodiscard]] Rate uplink_of(const Node& node) const {
    const Group& group = plan.group_of(node.peer);
    return now() < Time(group.throttled_until) ? group.throttled_upload
                                               : plan.peers[node.peer].upload;
  }
  Node& neighbour(const Node& node, std::uint32_t slot) {
    return nodes[node.neighbours[slot].node];
  }
};

}  // namespace plexus::lab::sim
