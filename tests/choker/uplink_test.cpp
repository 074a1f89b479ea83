#include "choker/uplink.hpp"

#include "tests/choker/rig.hpp"
#include "tests/support/catch.hpp"

namespace plexus::choker::test {

TEST_CASE("torrents share the link's slots") {
  Uplink uplink(one_round, kib_per_second(4096));
  uplink.update(Time{}, 1);
  CHECK(uplink.slots() == 20);
  for (std::uint64_t torrent = 2; torrent <= 4; ++torrent) uplink.update(Time{}, torrent);
  CHECK(uplink.slots() == 5);
}

TEST_CASE("a torrent with more takers gets more of the slots") {
  Uplink uplink(one_round, kib_per_second(4096));
  uplink.update(Time(), 1, 30);
  uplink.update(Time(), 2, 9);
  uplink.update(Time(), 3, 1);
  CHECK(uplink.slots_of(1) == 15);
  CHECK(uplink.slots_of(2) == 4);
  CHECK(uplink.slots_of(3) == 2);
  uplink.update(Time(2 * one_round), 2, 5);
  CHECK(uplink.slots_of(2) == 20);
}

TEST_CASE("without a limit the slots follow the measured rate") {
  Rig rig("plxu", {.seeding = true, .upload = kib_per_second(4096), .host = make_host({}, {})});
  rig.add_many(40);
  rig.run(3 * one_period);
  CHECK(rig.host->uplink.slots() == Approx(20).margin(1));
}

TEST_CASE("torrents that take turns count once each and an idle one gives its slots back") {
  Uplink uplink(one_round, kib_per_second(4096));
  Time now;
  for (int turn = 0; turn < 20; ++turn) uplink.update(now += one_round / 10, turn % 2);
  CHECK(uplink.slots() == 10);
  for (int turn = 0; turn < 5; ++turn) uplink.update(now += one_round / 10, 0);
  CHECK(uplink.slots() == 10);
  for (int turn = 0; turn < 15; ++turn) uplink.update(now += one_round / 10, 0);
  CHECK(uplink.slots() == 20);
}

TEST_CASE("a measured rate is the capacity unless the limit is lower") {
  Uplink uplink(one_round, {});
  uplink.set_measured(kib_per_second(1024));
  CHECK(uplink.slots() == 10);
  uplink.set_limit(kib_per_second(4096));
  CHECK(uplink.slots() == 10);
  uplink.set_limit(kib_per_second(256));
  CHECK(uplink.slots() == 5);
}

TEST_CASE("a new limit changes the slots at once") {
  Uplink uplink(one_round, kib_per_second(4096));
  CHECK(uplink.slots() == 20);
  uplink.set_limit(kib_per_second(1024));
  CHECK(uplink.slots() == 10);
  CHECK(uplink.rate_per_slot() == kib_per_second(1024) / 10);
}

}  // namespace plexus::choker::test
