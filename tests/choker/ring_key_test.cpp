#include "choker/drain_cap.hpp"
#include "tests/support/catch.hpp"

namespace plexus::choker {

TEST_CASE("the drain cap follows a ring key and a new key buys an address nothing") {
  const Settings settings;
  const TorrentShape torrent{1, 100, mib, 100 * mib};
  Ledger ledger;
  const auto cap_of = [&](std::uint32_t network, std::uint8_t key) {
    return DrainCap(ledger, settings, torrent, Address::v4(network << 24U), {},
                    Address::of_key({0, 0, 0, 0, 0, 0, 0, 0, 0, 0, key}));
  };
  cap_of(1, 1).sent(2 * torrent.size, {});
  CHECK(cap_of(2, 1).room() <= 0);
  CHECK(cap_of(1, 2).room() <= 0);
  CHECK(cap_of(2, 2).room() > torrent.size);
}

}  // namespace plexus::choker
