// Where plxu's walks go, and whom they name.
#include "tests/choker/rig.hpp"
#include "tests/support/catch.hpp"

namespace plexus::choker::test {
namespace {

// The candidates with which the choker answers so many walks that end with it.
std::set<Endpoint> named_to(Rig& rig, PeerId asker, int walks) {
  rig.actions.clear();
  for (int walk = 0; walk < walks; ++walk)
    rig.deliver(asker, {MessageKind::lxq, static_cast<std::uint64_t>(walk), 0, {}});
  std::set<Endpoint> named;
  for (const Send& answer : rig.taken<Send>()) named.insert(answer.message.candidate.value());
  return named;
}

TEST_CASE("plxu neither sends a walk back nor answers it with the neighbour that brought it") {
  Rig rig("plxu");
  const auto partners = rig.add_many(2, {.gives = kib_per_second(200)});
  rig.run(one_period);
  CHECK(named_to(rig, partners[0], 6) == std::set{rig.peer(partners[1]).endpoint});
  rig.actions.clear();
  for (std::uint64_t walk = 0; walk < 6; ++walk)
    rig.deliver(partners[1], {MessageKind::lxq, walk, 3, {}});
  REQUIRE(rig.taken<Send>().size() == 6);
  for (const Send& sent : rig.taken<Send>()) CHECK(sent.peer == partners[0]);
}

TEST_CASE("a walk that met nobody is followed by one that a neighbour answers") {
  Rig rig("plxu");
  rig.add_many(3, {.gives = kib_per_second(200)});
  const Send first = rig.next_walk();
  REQUIRE(first.message.ttl >= min_ttl);
  rig.deliver(first.peer, {MessageKind::lxr, first.message.walk, 0, endpoint_of(500)});
  REQUIRE(rig.taken<Dial>().size() == 1);
  const bool gets_through = GENERATE(false, true);
  if (gets_through) rig.add({.endpoint = endpoint_of(500)});
  const Send second = rig.next_walk();
  REQUIRE(second.peer);
  CHECK((second.message.ttl == 0) != gets_through);
  CHECK(rig.next_walk().message.ttl >= (gets_through ? 0 : min_ttl));
}

TEST_CASE("plxu vouches for a newcomer that has paid a piece and not for one that baits") {
  Rig rig("plxu");
  const auto partners = rig.add_many(2, {.gives = kib_per_second(400), .pieces = 50'000});
  rig.run(4 * one_period);
  const PeerId newcomer = rig.add({.gives = kib_per_second(20), .pieces = 3});
  rig.add({.gives = kib_per_second(2), .pieces = 3});
  rig.add({.gives = kib_per_second(20), .pieces = 50'000});
  rig.run(one_period);
  CHECK(named_to(rig, partners[0], 12) ==
        std::set{rig.peer(partners[1]).endpoint, rig.peer(newcomer).endpoint});
}

TEST_CASE("where no partner speaks px_plx a walk goes through a peer that we have served") {
  Rig rig("plxu");
  const PeerId stock = rig.add({.gives = kib_per_second(200), .speaks_plx = false});
  const PeerId taker = rig.add({.interesting = false, .announces = true});
  const Send walk = rig.next_walk();
  CHECK(walk.peer == taker);
  CHECK(walk.message.candidate == rig.peer(stock).endpoint);
}

}  // namespace
}  // namespace plexus::choker::test
