// The network that a run's hosts are on. Its hosts are the peers, by number, and then the referee.
#pragma once

#include "lab/link/relay.hpp"
#include "lab/plan.hpp"

namespace plexus::lab {

// All lie in 198.18.0.0/16, which is kept for benchmarks (RFC 2544). Clients would take the plan's
// own 10.0.0.0/8 for a local network, where libtorrent chokes nobody.
choker::Address lab_address(const Plan& plan, int peer, int turn = 0);
// Two of the referee's. Reports go to the second, past all links, so as not to disturb them.
choker::Address tracker_address();
choker::Address control_address();

LinkShape link_of(const Plan& plan, int peer);
// With no device or relay as yet.
std::vector<RelayedHost> hosts_of(const Plan& plan);

}  // namespace plexus::lab
