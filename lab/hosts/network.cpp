#include "lab/hosts/network.hpp"

namespace plexus::lab {

choker::Address lab_address(const Plan& plan, int peer, int turn) {
  choker::Address address = plan.address_of(peer, turn);
  address.bytes[12] = 198;
  address.bytes[13] = 18;
  return address;
}

choker::Address tracker_address() { return choker::Address::v4(0xc6120002); }
choker::Address control_address() { return choker::Address::v4(0xc6120003); }

LinkShape link_of(const Plan& plan, int peer) {
  const PeerPlan& own = plan.peers[peer];
  const Group& group = plan.group_of(peer);
  return {own.upload, own.download, own.delay, group.queue, group.loss, !group.reachable()};
}

std::vector<RelayedHost> hosts_of(const Plan& plan) {
  std::vector<RelayedHost> hosts;
  for (int peer = 0; peer < std::ssize(plan.peers); ++peer) {
    const Group& group = plan.group_of(peer);
    const int turns = group.conduct.changes_address ? hosts_per_prefix * group.prefixes : 1;
    std::vector<choker::Address> addresses{lab_address(plan, peer)};
    for (int turn = 1; turn < turns && lab_address(plan, peer, turn) != addresses[0]; ++turn) {
      addresses.push_back(lab_address(plan, peer, turn));
    }
    hosts.push_back({std::move(addresses), Link(link_of(plan, peer), plan.peers[peer].seed)});
  }
  hosts.push_back({{tracker_address(), control_address()}, Link({}, 0)});
  return hosts;
}

}  // namespace plexus::lab
