// Which links an uploader may send on, and from when.
#pragma once

#include "lab/sim/world.hpp"

namespace plexus::lab::sim {

// What an uploading peer says waits behind its payload: for libtorrent's rate limiter, which ticks
// twice a second, and for the half second of data that it keeps in a send buffer.
inline constexpr Duration behind_payload = std::chrono::seconds(1);

void unchoke(World& world, Node& giver, Link& link, const choker::Unchoke& terms);
void choke(World& world, Node& giver, Link& link);
// Due after a change to the link's grant, starter set or interest.
void update_serving(World& world, Node& giver, Link& link);
void schedule_upload(World& world, Node& giver, Time at);
Time requests_arrive_at(const World& world, const Node& taker);

}  // namespace plexus::lab::sim
