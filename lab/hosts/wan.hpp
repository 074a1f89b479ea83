// The processes of the wan back end. Each is ended by the kernel when its parent is, and the
// namespaces and devices have no names and last only as long as they do.
#pragma once

namespace plexus::lab {

// plexus lab wan-network: makes the hosts, starts a peer on each, relays and referees.
// With `only_try` it makes one host, and ends.
void serve_as_wan_network(bool only_try);
// plexus lab wan-peer
void serve_as_wan_peer(int peer);

}  // namespace plexus::lab
