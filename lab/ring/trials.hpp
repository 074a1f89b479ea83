// The experiments that run the ring's own code.
#pragma once

#include "lab/ring/simulated_ring.hpp"

namespace plexus::lab {

struct SiegeResult {
  std::size_t lookups = 0;
  std::size_t found = 0;        // the honest seed
  double share_near_key = 0;    // the attackers', over the time of the look-ups
  double ended_neighbours = 0;  // the share of honest members' neighbours at places they have left
  std::size_t expelled = 0;     // honest members who had to join again
};

// One honest member seeds, and every other makes one search, while the attackers go on rejoining
// and announce decoys.
SiegeResult besiege(const RingPlan& plan);

struct CostResult {
  double finds_per_join = 0;         // routing questions from the authority
  double datagrams_per_join = 0;     // to and from authorities
  double auditing_per_join = 0;      // members' audits, beyond their upkeep
  double settling_per_join = 0;      // among members, beyond their upkeep
  double idle_bytes_per_second = 0;  // that a member sends
  double tickets_per_wallet = 0;
};

CostResult measure_costs(std::size_t members, std::uint64_t seed);

}  // namespace plexus::lab
