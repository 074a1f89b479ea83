#pragma once

#include <map>

#include "lab/sim/world.hpp"

namespace plexus::lab::sim {

// Who is connected to whom, and who wants what from whom.
class Connections {
 public:
  Connections(World& world, choker::Random& random) : world_(world), random_(random) {}

  void listen(const Node& node) { listeners_[node.endpoint] = node.number; }
  void stop_listening(const Node& node) { listeners_.erase(node.endpoint); }
  void dial(const Node& caller, const choker::Endpoint& callee);
  void put_call_through();
  // False unless they are connected at once. Through a NAT, they may be later.
  bool connect(Node& caller, Node& callee);
  void disconnect(Node& node, std::uint32_t slot);
  void disconnect_all(Node& node);

  void plan_ban(const Node& node, int culprit) { bans_.emplace_back(node.number, culprit); }
  [[nodiscard]] bool bans_due() const { return !bans_.empty(); }
  void carry_out_bans();

  void update_interest(Node& taker, std::uint32_t slot);
  // Tells the choker how many pieces the neighbour shows.
  void report_progress(Node& node, std::uint32_t slot);

 private:
  struct Call {
    int caller = 0;
    choker::Endpoint callee;
    bool is_punched = false;
  };

  void call_in(Duration wait, const Call& call);
  [[nodiscard]] bool refuses(const Node& node, const Node& other) const;
  [[nodiscard]] bool can_punch(const Node& caller, const Node& callee) const;
  bool open(Node& caller, Node& callee);

  World& world_;
  choker::Random& random_;
  std::map<choker::Endpoint, int> listeners_;
  std::multimap<Time, Call> calls_;
  std::vector<std::pair<int, int>> bans_;  // who, and whom
};

}  // namespace plexus::lab::sim
