#include "choker/ranked_queue.hpp"

#include <set>

#include "choker/peer.hpp"
#include "choker/random.hpp"
#include "tests/support/catch.hpp"

namespace plexus::choker::test {

TEST_CASE("claims come out by rank and then by peer however many are wanted") {
  struct Claim {
    const Peer* peer;
    double rank;
  };
  Random random(1);
  std::vector<Peer> peers(60);
  for (int wanted = 1; wanted <= std::ssize(peers); ++wanted) {
    std::vector<Claim> claims;
    std::set<std::pair<double, PeerId>> expected;
    for (std::uint32_t at = 0; at < peers.size(); ++at) {
      peers[at].id = {static_cast<std::uint32_t>(random.below(1000)), at + 1};
      claims.push_back({&peers[at], static_cast<double>(random.below(8)) - 4});
      expected.emplace(claims.back().rank, peers[at].id);
    }
    RankedQueue queue(claims, wanted);
    for (const auto& [rank, id] : expected) {
      const Claim claim = queue.take();
      REQUIRE(claim.rank == rank);
      REQUIRE(claim.peer->id == id);
    }
    CHECK(claims.empty());
  }
}

}  // namespace plexus::choker::test
