#include "choker/drain_cap.hpp"
#include "protocol_ext/stored_ledger.hpp"
#include "tests/support/catch.hpp"

namespace plexus::choker {
namespace {

TEST_CASE("an address that is let in again stays so when the stored ledger is merged") {
  const Settings settings;
  const TorrentShape torrent{.key = 42, .pieces = 8, .piece_size = mib, .size = 8 * mib};
  const Address taker = Address::v4(0xc0000201);
  const Time now{std::chrono::hours(1)};
  Ledger ledger;
  DrainCap cap(ledger, settings, torrent, taker, now);
  cap.sent(2 * torrent.size, now);
  const std::string stored = protocol_ext::store_ledger(ledger);
  REQUIRE(cap.room() <= 0);

  DrainCap::forgive(ledger, {taker, false, torrent.key}, now + std::chrono::seconds(1));
  protocol_ext::load_ledger(stored, ledger);
  CHECK(cap.room() > torrent.size);
}

}  // namespace
}  // namespace plexus::choker
