// Each rule of the paper's Algorithm 1, under plxu-paper.
#include "choker/walks.hpp"
#include "tests/choker/rig.hpp"
#include "tests/support/catch.hpp"

namespace plexus::choker::test {
namespace {

// Our 400 KiB/s go to four members, so our bandwidth is 100 a slot and T is 25.
struct PaperRig : Rig {
  explicit PaperRig(double zeta = 0, const std::vector<double>& others = {},
                    const std::vector<double>& member_rates = {110, 110, 110, 110})
      : Rig("plxu-paper", {.tuning = {{"zeta", zeta}}, .upload = kib_per_second(400)}) {
    for (const double rate : member_rates) members.push_back(add({kib_per_second(rate)}));
    for (const double rate : others) recent.push_back(add({kib_per_second(rate)}));
    run(2 * one_period);
    next_walk();  // a period has just begun
  }

  std::set<Endpoint> offered_in_walks(MessageKind kind) {
    std::set<Endpoint> offered;
    for (int walks = 0; walks < 40; ++walks) {
      const Message message = next_walk().message;
      REQUIRE(message.kind == kind);
      offered.insert(*message.candidate);
    }
    return offered;
  }

  Message end_walk_here(MessageKind kind, std::optional<Endpoint> candidate) {
    actions.clear();
    deliver(members[0], {kind, 99, 0, candidate});
    REQUIRE(taken<Send>().size() == 1);
    REQUIRE(taken<Send>()[0].peer == members[0]);
    return taken<Send>()[0].message;
  }

  // Gives the peer the exchange slot in each of the next periods.
  void keep_exchanged(PeerId id, int periods) {
    for (int period = 0; period < periods; ++period) {
      end_walk_here(MessageKind::lxq, at(id));
      run(one_period);
    }
  }

  [[nodiscard]] Endpoint at(PeerId id) const { return peer(id).endpoint; }

  [[nodiscard]] std::set<Endpoint> at(const std::vector<PeerId>& ids) const {
    std::set<Endpoint> endpoints;
    for (const PeerId id : ids) endpoints.insert(at(id));
    return endpoints;
  }

  std::vector<PeerId> members;
  std::vector<PeerId> recent;
};

}  // namespace

TEST_CASE("tit-for-tat slots go only to those who upload and no slot goes at random") {
  PaperRig rig(0, {}, {110, 110});
  const auto free_riders = rig.add_many(10);
  rig.run(20 * one_period);
  CHECK(rig.unchoked() == set_of(rig.members));
  CHECK(rig.sent_to(free_riders) == 0);
}

TEST_CASE("a peer that nobody has uploaded to for a period unchokes at random") {
  PaperRig rig;
  const auto strangers = rig.add_many(10);
  for (const PeerId id : rig.members) rig.remove(id);
  rig.run(one_period - one_round / 2);
  CHECK(rig.unchoked().empty());
  rig.run(2 * one_round);
  CHECK(rig.unchoked().size() == 5);
}

TEST_CASE("a plxu-paper seed serves strangers and starts no walk") {
  Rig rig("plxu-paper", {.seeding = true, .pieces = 1000});
  rig.add_many(10);
  CHECK_FALSE(rig.next_walk(5 * one_period).peer);
  CHECK(rig.unchoked().size() == 5);
}

TEST_CASE("one walk starts each period and goes to a random member with a TTL from 3 to 6") {
  PaperRig rig(0, {50});
  rig.run(100 * one_period);
  const auto walks = rig.taken<Send>();
  CHECK(walks.size() == 100);
  std::set<PeerId> hops;
  std::set<int> ttls;
  std::set<std::uint64_t> ids;
  for (const Send& walk : walks) {
    hops.insert(walk.peer);
    ttls.insert(walk.message.ttl);
    ids.insert(walk.message.walk);
  }
  CHECK(hops == set_of(rig.members));
  CHECK(ttls == std::set{3, 4, 5, 6});
  CHECK(ids.size() == 100);
}

TEST_CASE("no walk starts in a period in which one ended here") {
  PaperRig rig;
  rig.end_walk_here(MessageKind::lxq, rig.at(rig.add()));
  CHECK_FALSE(rig.next_walk(one_period + one_round).peer);
  CHECK(rig.next_walk(one_period).peer);
}

TEST_CASE("with nobody in N+ there is no walk") {
  Rig rig("plxu-paper");
  rig.add_many(3, {.gives = kib_per_second(100), .interested = false});
  CHECK_FALSE(rig.next_walk(5 * one_period).peer);
}

TEST_CASE("one walk in five is a BLXQ by default") {
  Rig rig("plxu-paper", {.upload = kib_per_second(400)});
  rig.add_many(4, {kib_per_second(110)});
  rig.add({kib_per_second(90)});
  rig.run(300 * one_period);
  const WalkCounts counts = rig.choker->walk_counts();
  CHECK(counts.lxq_sent + counts.blxq_sent == 300);
  CHECK(static_cast<double>(counts.blxq_sent) == Approx(60).margin(20));
}

TEST_CASE("an LXQ offers a faster member if there is one") {
  PaperRig rig(0, {}, {110, 110, 200, 300});
  const auto faster = rig.at({rig.members[2], rig.members[3]});
  CHECK(rig.offered_in_walks(MessageKind::lxq) == faster);
  CHECK(faster.contains(*rig.end_walk_here(MessageKind::lxq, endpoint_of(500)).candidate));
}

TEST_CASE("an LXQ offers any member when all are within T or slower") {
  PaperRig rig(0, {}, {40, 90, 100, 120});
  CHECK(rig.offered_in_walks(MessageKind::lxq) == rig.at(rig.members));
}

TEST_CASE("a BLXQ offers a recent uploader from T below our bandwidth up to it") {
  PaperRig rig(1, {70, 80, 95, 105});
  CHECK(rig.offered_in_walks(MessageKind::blxq) == rig.at({rig.recent[1], rig.recent[2]}));
}

TEST_CASE("a BLXQ with no candidate becomes an LXQ") {
  PaperRig rig(1, {70, 105});
  CHECK(rig.offered_in_walks(MessageKind::lxq) == rig.at(rig.members));
}

TEST_CASE("a BLXQ is answered with a recent uploader no slower than T below our bandwidth") {
  PaperRig rig(0, {70, 80, 105});
  std::set<Endpoint> offered;
  for (int walks = 0; walks < 30; ++walks) {
    offered.insert(*rig.end_walk_here(MessageKind::blxq, std::nullopt).candidate);
    rig.run(one_round);
  }
  CHECK(offered == rig.at({rig.recent[1], rig.recent[2]}));
}

TEST_CASE("RN- keeps the last 30 and the oldest goes first") {
  RecentUploaders recent;
  for (std::uint32_t number = 1; number <= 32; ++number) {
    recent.note(endpoint_of(number), Rate{1});
    recent.note(endpoint_of(std::min(number, 3U)), Rate{1});
  }
  REQUIRE(recent.entries().size() == 30);
  CHECK(recent.entries().front().endpoint == endpoint_of(3));
  CHECK(recent.entries().back().endpoint == endpoint_of(32));
}

TEST_CASE("a walk with TTL left is passed to a member and its answer goes back the same way") {
  PaperRig rig;
  const PeerId sender = rig.add();
  const PeerId candidate = rig.add();
  const auto kind = GENERATE(MessageKind::lxq, MessageKind::blxq);
  rig.deliver(sender, {kind, 5, 2, rig.at(candidate)});
  const Send onwards = rig.taken<Send>().at(0);
  CHECK(set_of(rig.members).contains(onwards.peer));
  CHECK(onwards.message == Message{kind, 5, 1, rig.at(candidate)});

  const Message reply{MessageKind::lxr, 5, 0, rig.at(candidate)};
  rig.deliver(onwards.peer, reply);
  CHECK(rig.taken<Send>().at(1).peer == sender);
  CHECK(rig.taken<Send>().at(1).message == reply);
  CHECK_FALSE(rig.peer(candidate).unchoked);
}

TEST_CASE("at TTL zero the candidate is unchoked and an LXR offers ours") {
  PaperRig rig(0, {90});
  const PeerId candidate = rig.add();
  const auto kind = GENERATE(MessageKind::lxq, MessageKind::blxq);
  const Message reply = rig.end_walk_here(kind, rig.at(candidate));
  CHECK(reply.kind == MessageKind::lxr);
  CHECK(reply.walk == 99);
  CHECK(rig.at(kind == MessageKind::lxq ? rig.members : rig.recent).contains(*reply.candidate));
  CHECK(rig.peer(candidate).unchoked);
  CHECK(rig.peer(candidate).reason == Reason::introduced);
  CHECK(rig.unchoked().size() == 5);
}

TEST_CASE("the starter unchokes the candidate that comes back for about a period") {
  PaperRig rig;
  const PeerId candidate = rig.add();
  const Send walk = rig.next_walk();
  rig.deliver(walk.peer, {MessageKind::lxr, walk.message.walk, 0, rig.at(candidate)});
  rig.run(one_period);
  CHECK(rig.peer(candidate).unchoked);
  rig.run(one_period);
  CHECK_FALSE(rig.peer(candidate).unchoked);
}

TEST_CASE("of several exchanges in a period only the first counts") {
  PaperRig rig;
  const auto candidates = rig.add_many(2);
  for (const PeerId id : candidates) rig.end_walk_here(MessageKind::lxq, rig.at(id));
  CHECK(rig.peer(candidates[0]).unchoked);
  CHECK_FALSE(rig.peer(candidates[1]).unchoked);
  rig.run(one_period);
  rig.end_walk_here(MessageKind::lxq, rig.at(candidates[1]));
  CHECK_FALSE(rig.peer(candidates[0]).unchoked);
  CHECK(rig.peer(candidates[1]).unchoked);
}

TEST_CASE("a BLXQ cannot keep its candidate in N+ past two periods though an LXQ can") {
  PaperRig rig;
  const PeerId candidate = rig.add();
  const auto kind = GENERATE(MessageKind::lxq, MessageKind::blxq);
  for (int period = 0; period < 4; ++period) {
    rig.end_walk_here(kind, rig.at(candidate));
    REQUIRE(rig.peer(candidate).unchoked);
    rig.run(one_period);
  }
  CHECK(rig.peer(candidate).unchoked == (kind == MessageKind::lxq));
}

TEST_CASE("an LXR keeps its candidate past two periods only if it is as fast as we are") {
  PaperRig rig;
  const double rate = GENERATE(20, 90);
  const PeerId candidate = rig.add({kib_per_second(rate)});
  for (int period = 0; period < 4; ++period) {
    const Send walk = rig.next_walk();
    rig.deliver(walk.peer, {MessageKind::lxr, walk.message.walk, 0, rig.at(candidate)});
    REQUIRE(rig.peer(candidate).unchoked);
  }
  rig.run(one_period);
  CHECK(rig.peer(candidate).unchoked == (rate == 90));
}

TEST_CASE("one who held the exchange slot in more than half of ten periods leaves RN-") {
  PaperRig rig(0, {90});
  const int periods = GENERATE(4, 6);
  rig.keep_exchanged(rig.recent[0], periods);
  rig.run(one_period);
  CHECK(rig.end_walk_here(MessageKind::blxq, std::nullopt).candidate.has_value() == (periods == 4));
  rig.run(10 * one_period);
  CHECK(rig.end_walk_here(MessageKind::blxq, std::nullopt).candidate == rig.at(rig.recent[0]));
}

TEST_CASE("a candidate that we are not connected to is dialled and then unchoked") {
  PaperRig rig;
  rig.end_walk_here(MessageKind::lxq, endpoint_of(500));
  REQUIRE(rig.taken<Dial>().size() == 1);
  CHECK(rig.taken<Dial>()[0].endpoint == endpoint_of(500));
  const PeerId candidate = rig.add({.endpoint = endpoint_of(500)});
  rig.run(one_round / 10);
  CHECK(rig.peer(candidate).unchoked);
}

}  // namespace plexus::choker::test
