#include "tests/choker/rig.hpp"
#include "tests/support/catch.hpp"

namespace plexus::choker::test {

TEST_CASE("classic unchokes the four fastest givers and one other") {
  Rig rig("classic");
  const auto slow = rig.add_many(6, {kib_per_second(10)});
  const auto fast = rig.add_many(4, {kib_per_second(100)});
  rig.run(2 * one_period);
  for (const PeerId id : fast) CHECK(rig.peer(id).unchoked);
  CHECK(rig.unchoked().size() == 5);
}

TEST_CASE("classic keeps its optimistic peer for a period and in time tries everyone") {
  Rig rig("classic");
  rig.add_many(4, {kib_per_second(100)});
  const auto strangers = rig.add_many(5);
  rig.run(2 * one_period);
  rig.actions.clear();
  rig.run(60 * one_period);
  for (const PeerId id : strangers) CHECK(rig.peer(id).sent > 0);
  CHECK(rig.taken<Choke>().size() <= 60);
  CHECK(rig.taken<Choke>().size() >= 40);
}

TEST_CASE("classic fills a slot that falls free without waiting for the round") {
  Rig rig("classic");
  rig.add_many(8);
  rig.run(one_round);
  rig.choker->peer_interested(rig.now, *rig.unchoked().begin(), false);
  REQUIRE(rig.unchoked().size() == 4);
  rig.run(one_round / 10);
  CHECK(rig.unchoked().size() == 5);
}

TEST_CASE("a classic seed keeps those who take fastest") {
  Rig rig("classic", {.seeding = true, .pieces = 1000});
  rig.add_many(4, {.takes_at_most = kib_per_second(5)});
  const auto fast = rig.add_many(4);
  rig.run(40 * one_period);
  for (const PeerId id : fast) CHECK(rig.peer(id).unchoked);
}

TEST_CASE("an id that outlives its connection finds nobody") {
  Rig rig("classic");
  const PeerId old = rig.add();
  rig.remove(old);
  const PeerId heir = rig.add();
  REQUIRE(heir.slot == old.slot);
  rig.choker->payload_received(rig.now, old, 0, block_size);
  CHECK(rig.choker->find(old) == nullptr);
  CHECK(rig.peer(heir).received == 0);
}

TEST_CASE("a piece that fails takes back what its senders had earned") {
  Rig rig("classic");
  const PeerId sender = rig.add();
  rig.choker->payload_received(rig.now, sender, 0, 3 * block_size);
  rig.choker->payload_received(rig.now, sender, 1, block_size);
  rig.choker->piece_failed(rig.now, 0);
  rig.choker->piece_passed(rig.now, 1);
  CHECK(rig.peer(sender).received == block_size);
  CHECK(rig.peer(sender).verified == block_size);
}

}  // namespace plexus::choker::test
