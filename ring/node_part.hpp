#pragma once

#include "ring/actor.hpp"
#include "ring/routing_table.hpp"

namespace plexus::ring {

// What the parts of a node have in common: its way to the network, and its routing table.
class NodePart {
 public:
  NodePart(Actor& actor, std::optional<RoutingTable>& table) : actor_(actor), table_(table) {}

 protected:
  [[nodiscard]] Time now() const { return actor_.now(); }
  [[nodiscard]] Notary& notary() const { return actor_.notary(); }
  [[nodiscard]] const Member& self() const { return table_->self(); }
  template <typename... Arguments>
  void ask(const Endpoint& whom, Arguments&&... arguments) {
    actor_.ask(whom, std::forward<Arguments>(arguments)...);
  }

  Actor& actor_;
  std::optional<RoutingTable>& table_;  // empty until the node has a place
};

}  // namespace plexus::ring
