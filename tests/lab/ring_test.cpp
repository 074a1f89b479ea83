#include "lab/ring/placement.hpp"
#include "lab/ring/trials.hpp"
#include "tests/support/catch.hpp"

namespace plexus::lab {

TEST_CASE("attackers surround a key without the shuffle and not with it") {
  const auto final_share = [](std::size_t turns) {
    return share_near_key(200, 40, turns, 20'000, 1).back();
  };
  CHECK(final_share(1) == 1);
  CHECK(final_share(ring::Authority::shuffle_turns) < 0.8);
}

TEST_CASE("a besieged torrent is found with the shuffle and hidden without it") {
  RingPlan plan{.members = 120, .attackers = 24, .past_rejoins = 30'000};
  const SiegeResult shuffled = besiege(plan);
  CHECK(shuffled.found >= shuffled.lookups * 98 / 100);
  CHECK(shuffled.expelled == 0);
  plan.turns = 1;
  const SiegeResult plain = besiege(plan);
  CHECK(plain.found < plain.lookups / 4);
}

}  // namespace plexus::lab
