// What walks do beyond the paper: the limits on strangers' messages, under both PLXU chokers.
#include "choker/walks.hpp"
#include "tests/choker/rig.hpp"
#include "tests/support/catch.hpp"

namespace plexus::choker::test {
namespace {

struct WalkRig : Rig {
  explicit WalkRig(std::string_view name, const Neighbour& member = {kib_per_second(100)})
      : Rig(name), members(add_many(4, member)) {
    run(one_period);
    actions.clear();
  }
  std::vector<PeerId> members;
};

}  // namespace

TEST_CASE("an LXR that nobody asked for or that comes from the wrong peer or twice is dropped") {
  WalkRig rig(GENERATE("plxu-paper", "plxu"));
  const Message reply{MessageKind::lxr, 5, 0, endpoint_of(500)};
  rig.deliver(rig.members[0], reply);
  rig.deliver(rig.members[0], {MessageKind::lxq, 5, 3, endpoint_of(501)});
  const PeerId next = rig.taken<Send>().at(0).peer;
  rig.deliver(rig.add(), reply);
  CHECK(rig.taken<Send>().size() == 1);
  rig.deliver(next, reply);
  rig.deliver(next, reply);
  CHECK(rig.taken<Send>().size() == 2);
  CHECK(rig.taken<Dial>().empty());
  CHECK(rig.choker->walk_counts().dropped == 3);
}

TEST_CASE("a path is forgotten after two periods") {
  WalkRig rig(GENERATE("plxu-paper", "plxu"));
  rig.deliver(rig.members[0], {MessageKind::lxq, 5, 3, endpoint_of(501)});
  const PeerId next = rig.taken<Send>().at(0).peer;
  rig.run(2 * one_period);
  rig.actions.clear();
  rig.deliver(next, {MessageKind::lxr, 5, 0, endpoint_of(500)});
  CHECK(rig.taken<Send>().empty());
}

TEST_CASE("a walk that passes us twice goes back through both visits") {
  Rig rig("plxu-paper");
  const PeerId member = rig.add({kib_per_second(100)});
  rig.run(one_round);
  const auto senders = rig.add_many(2);
  rig.actions.clear();
  rig.deliver(senders[0], {MessageKind::lxq, 5, 5, endpoint_of(501)});
  rig.deliver(senders[1], {MessageKind::lxq, 5, 2, endpoint_of(501)});
  for (int times = 0; times < 2; ++times) rig.deliver(member, {MessageKind::lxr, 5});
  CHECK(rig.taken<Send>().at(2).peer == senders[1]);
  CHECK(rig.taken<Send>().at(3).peer == senders[0]);
}

TEST_CASE("walks skip peers without px_plx and end where they cannot go on") {
  WalkRig rig(GENERATE("plxu-paper", "plxu"), {.gives = kib_per_second(100), .speaks_plx = false});
  CHECK_FALSE(rig.next_walk().peer);
  const PeerId sender = rig.add({.gives = kib_per_second(10), .interested = false});
  rig.run(2 * one_round);
  rig.actions.clear();
  rig.deliver(sender, {MessageKind::lxq, 5, 3, endpoint_of(501)});
  const Send reply = rig.taken<Send>().at(0);
  CHECK(reply.peer == sender);
  CHECK(reply.message.kind == MessageKind::lxr);
  CHECK(reply.message.candidate.has_value());
}

TEST_CASE("a flood of walks is cut to the rate limit and so are the dials") {
  WalkRig rig(GENERATE("plxu-paper", "plxu"));
  for (std::uint32_t walk = 0; walk < 1000; ++walk) {
    rig.deliver(rig.members[0], {MessageKind::lxq, walk, 0, endpoint_of(1000 + walk)});
  }
  CHECK(rig.taken<Send>().size() == WalkingChoker::walk_burst);
  CHECK(rig.taken<Dial>().size() == WalkingChoker::dial_burst);
  rig.deliver(rig.members[1], {MessageKind::lxq, 1, 0});
  CHECK(rig.taken<Send>().size() == WalkingChoker::walk_burst + 1);
}

TEST_CASE("a public peer cannot make us dial or pass on a local address or a service port") {
  WalkRig rig(GENERATE("plxu-paper", "plxu"));
  const Endpoint target =
      GENERATE(Endpoint{Address::v4(0x7f000001), 6881}, Endpoint{Address::v4(0xc0a80001), 6881},
               Endpoint{Address::v4(0xa9fe0101), 6881}, Endpoint{Address::v4(0), 6881},
               Endpoint{Address::v4(0xe0000001), 6881}, Endpoint{Address{{0xfd, 1}}, 6881});
  rig.deliver(rig.members[0], {MessageKind::lxq, 1, 3, target});
  CHECK_FALSE(rig.taken<Send>().at(0).message.candidate.has_value());
  rig.deliver(rig.members[0], {MessageKind::lxq, 2, 0, target});
  rig.deliver(rig.members[0], {MessageKind::lxq, 3, 0, Endpoint{endpoint_of(500).address, 25}});
  CHECK(rig.taken<Dial>().empty());
}

TEST_CASE("a local peer may name a local candidate and a public one is never told of it") {
  Rig rig(GENERATE("plxu-paper", "plxu"));
  const PeerId local =
      rig.add({.gives = kib_per_second(100), .endpoint = {Address::v4(0x0a000001), 6881}});
  const PeerId remote =
      rig.add({.gives = kib_per_second(100), .interested = false, .pieces = 100'000});
  rig.run(one_period);
  rig.actions.clear();
  rig.deliver(remote, {MessageKind::lxq, 1, 0});
  CHECK_FALSE(rig.taken<Send>().at(0).message.candidate.has_value());
  rig.deliver(local, {MessageKind::lxq, 2, 0, Endpoint{Address::v4(0x0a000002), 6881}});
  CHECK(rig.taken<Dial>().size() == 1);
}

}  // namespace plexus::choker::test
