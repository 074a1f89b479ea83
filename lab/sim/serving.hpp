// Which links an uploader may send on, and from when.
#pragma once

#include "lab/sim/world.hpp"

namespace plexus::lab::sim {

// What an uploading peer says waits behind the payload in its buffers. The length is fitted, not
// derived: docs/simulator.md says to what, and how well it holds elsewhere.
inline constexpr Duration behind_payload = std::chrono::seconds(1);

void unchoke(World& world, Node& giver, Link& link, const choker::Unchoke& terms);
void choke(World& world, Node& giver, Link& link);
// Due after a change to the link's grant, starter set or interest.
void update_serving(World& world, Node& giver, Link& link);
void schedule_upload(World& world, Node& giver, Time at);
// A seed's torrents share its uplink by the number of connections that each serves.
void share_uplink(World& world, const Node& node);
Time requests_arrive_at(const World& world, const Node& taker, const Node& giver);

}  // namespace plexus::lab::sim
