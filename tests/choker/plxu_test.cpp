// Whom plxu serves while it downloads.
#include "choker/starter_set.hpp"
#include "tests/choker/rig.hpp"
#include "tests/support/catch.hpp"

namespace plexus::choker::test {

TEST_CASE("plxu repays in proportion to what each partner gave") {
  Rig rig("plxu", {.upload = kib_per_second(500)});
  const auto generous = rig.add_many(8, {kib_per_second(50)});
  const auto modest = rig.add_many(10, {kib_per_second(10)});
  rig.run(50 * one_period);
  const auto all = static_cast<double>(rig.sent_to(generous) + rig.sent_to(modest));
  CHECK(static_cast<double>(rig.sent_to(generous)) / all == Approx(0.8).margin(0.05));
}

TEST_CASE("a peer that cannot pay gets all the upload that nobody else wants") {
  Rig rig(GENERATE("plxu", "plxu-aips"), {.paced = GENERATE(false, true)});
  const PeerId newcomer = rig.add({.interesting = false, .pieces = 0, .announces = true});
  rig.run(one_round / 10);
  CHECK(share_of_link(rig, {newcomer}, 10 * one_period) > 0.99);
}

TEST_CASE("a peer that cannot pay takes only what a partner leaves") {
  Rig rig("plxu", {.paced = true});
  const auto partners = rig.add_many(3, {.gives = kib_per_second(200)});
  const PeerId newcomer = rig.add({.interesting = false, .pieces = 0, .announces = true});
  rig.run(one_round);
  CHECK(share_of_link(rig, {newcomer}, one_period) < 0.03);
  for (const PeerId id : partners) rig.neighbours[id].takes_at_most = kib_per_second(100);
  CHECK(share_of_link(rig, {newcomer}, one_period) == Approx(0.4).margin(0.01));
}

TEST_CASE("those who will not pay soon get only a block each time that their wait doubles") {
  Rig rig(GENERATE("plxu", "plxu-aips"), {.paced = GENERATE(false, true)});
  const auto free_riders =
      rig.add_many(150, {.speaks_plx = GENERATE(true, false), .pieces = 3, .announces = true});
  rig.run(one_period);
  CHECK(sent_over(rig, free_riders, 30 * one_period) <= 150 * (5 * block_size));
}

TEST_CASE("a peer that hides its pieces does not look unable to pay for long") {
  Rig rig("plxu", {.paced = true});
  const PeerId hider = rig.add({.interesting = false, .pieces = 0});
  rig.run(one_round);
  CHECK(rig.peer(hider).sent >= 3 * Rig::piece_size);
  CHECK(sent_over(rig, {hider}, 10 * one_period) == 0);
}

TEST_CASE("a peer that would not pay is served again once it does, or has long been unable to") {
  Rig rig("plxu", {.paced = true});
  const PeerId peer = rig.add({.pieces = 3, .announces = true});
  rig.run(2 * one_period);
  REQUIRE(share_of_link(rig, {peer}, one_period) < 0.01);
  if (GENERATE(true, false)) {
    rig.neighbours[peer].gives = kib_per_second(4);
  } else {
    rig.choker->peer_interesting(rig.now, peer, false);
  }
  rig.run(8 * one_period);
  CHECK(share_of_link(rig, {peer}, one_period) > 0.99);
}

TEST_CASE("keeping up with the swarm does not excuse a peer that will not pay") {
  Rig rig("plxu", {.paced = true});
  const PeerId peer = rig.add({.pieces = 100, .announces = true});
  rig.run(2 * one_period);
  CHECK(share_of_link(rig, {peer}, one_period) < 0.01);
}

TEST_CASE("a strict downloader gives a stranger its trial and no more") {
  Rig rig("plxu", {.strict = true});
  CHECK(sent_over(rig, {rig.add({.announces = true})}, 2 * one_round) == block_size);
}

TEST_CASE("reconnecting brings no more patience and loses no credit") {
  Rig rig("plxu");
  const PeerId taker = rig.add({.pieces = 3, .announces = true, .endpoint = endpoint_of(50)});
  const PeerId giver =
      rig.add({.gives = kib_per_second(100), .interested = false, .endpoint = endpoint_of(51)});
  rig.run(one_period);
  rig.remove(taker);
  rig.remove(giver);
  const PeerId taker_again = rig.add({.pieces = 3, .announces = true, .endpoint = endpoint_of(50)});
  const PeerId giver_again = rig.add({.endpoint = endpoint_of(51)});
  rig.run(one_period);
  CHECK(rig.peer(taker_again).sent == 0);
  CHECK(rig.peer(giver_again).sent >= 3000 * kib);
}

TEST_CASE("bad data earns nothing and its sender is never offered to others") {
  Rig rig("plxu");
  const PeerId honest = rig.add({kib_per_second(100)});
  const PeerId liar = rig.add({.gives = kib_per_second(500), .bad_data = true});
  rig.run(20 * one_period);
  CHECK(rig.peer(liar).sent <= 6 * block_size);
  REQUIRE_FALSE(rig.taken<Send>().empty());
  for (const Send& walk : rig.taken<Send>()) {
    CHECK(walk.peer == honest);
    CHECK(walk.message.candidate == rig.peer(honest).endpoint);
  }
}

TEST_CASE("plxu takes no walk from a peer that has not uploaded") {
  Rig rig("plxu");
  rig.deliver(rig.add(), {MessageKind::lxq, 1, 0, endpoint_of(500)});
  CHECK(rig.taken<Send>().empty());
  CHECK(rig.taken<Dial>().empty());
}

TEST_CASE("a neighbour can introduce only so many friends who never repay") {
  Rig rig("plxu", {.tuning = {{"trials", 0}, {"spare", 0}}});
  const PeerId messenger = rig.add({kib_per_second(100)});
  const auto friends = rig.add_many(30);
  rig.run(one_round);
  for (const PeerId id : friends) {
    rig.deliver(messenger, {MessageKind::lxq, id.serial, 0, rig.peer(id).endpoint});
    rig.run(one_round);
  }
  CHECK(rig.peer(friends.front()).sent > block_size);
  CHECK(rig.peer(friends.back()).sent == 0);
  CHECK(rig.sent_to(friends) <= kib_per_second(500).over(one_round) / 3);
}

TEST_CASE("a key of the earlier design switches off the mechanism that does its work") {
  const auto sent_without = [](const char* key, bool interesting) {
    Rig rig("plxu", {.tuning = {{key, 0}}, .strict = interesting});
    return sent_over(rig, {rig.add({.interesting = interesting})}, one_round);
  };
  CHECK(sent_without("stock_probes", true) > 0);
  CHECK(sent_without(GENERATE("probes", "first_pieces", "second_chances"), true) == 0);
  CHECK(sent_without("stock_probes", false) > 0);
  CHECK(sent_without("carrying", false) == 0);
}

TEST_CASE("a peer left with pieces that nobody wants gets one more as its wait doubles") {
  Rig rig("plxu", {.strict = true, .pieces = 1000});
  for (PieceIndex piece = 0; piece < 1000; ++piece) rig.choker->piece_passed(rig.now, piece);
  const PeerId stuck = rig.add({.interesting = false, .pieces = 3});
  rig.add({.interesting = true, .pieces = 3});
  const auto set = starter_set(rig.choker->torrent(), rig.peer(stuck).endpoint.address);
  rig.run(2 * one_period - one_round);
  CHECK(rig.taken<OfferStarter>().empty());
  rig.run(5 * one_period);
  const auto offers = rig.taken<OfferStarter>();
  REQUIRE_FALSE(offers.empty());
  CHECK(offers.back().peer == stuck);
  CHECK(offers.back().pieces == std::vector(set.begin(), set.begin() + 3 + 3));
}

TEST_CASE("one network has one starter set and another network has another") {
  const TorrentShape torrent{7, 1000, mib, 1000 * mib};
  const auto set = starter_set(torrent, Address::v4(0xcb007107));
  CHECK(set.size() == 13);
  CHECK(set == starter_set(torrent, Address::v4(0xcb0071fe)));
  CHECK(set != starter_set(torrent, Address::v4(0xcb007207)));
  CHECK(starter_set({7, 1, mib, mib}, Address::v4(1)) == std::vector{0});
  // Worked out from docs/px_plx.md, which other clients follow.
  CHECK(std::vector(set.begin(), set.begin() + 3) == std::vector{697, 511, 194});
}

TEST_CASE("a neighbour brings walks only as fast as it pays") {
  Rig rig("plxu");
  const PeerId partner = rig.add({.gives = kib_per_second(100)});
  const PeerId baiter = rig.add({.gives = kib_per_second(1.6)});
  const auto answers_to = [&](PeerId sender) {
    const auto sent = rig.taken<Send>();
    return std::count_if(sent.begin(), sent.end(), [&](const Send& send) {
      return send.peer == sender && send.message.kind == MessageKind::lxr;
    });
  };
  for (std::uint64_t walk = 1; walk <= 20; ++walk) {
    rig.run(one_round);
    for (const PeerId from : {partner, baiter}) rig.deliver(from, {MessageKind::lxq, walk, 0, {}});
  }
  CHECK(answers_to(partner) == 20);
  CHECK(answers_to(baiter) == 2);
}

TEST_CASE("a partner that keeps paying is carried by degrees and one that baits is not") {
  Rig rig("plxu", {.paced = true});
  rig.add_many(3, {.gives = kib_per_second(200)});
  const PeerId slow = rig.add({.gives = kib_per_second(20)});
  const PeerId slower = rig.add({.gives = kib_per_second(4)});
  const PeerId baiter = rig.add({.gives = kib_per_second(2)});
  rig.run(4 * one_period);
  CHECK(share_of_link(rig, {slow}, one_period) > 0.2);
  CHECK(share_of_link(rig, {slower}, one_period) == Approx(0.06).margin(0.02));
  CHECK(share_of_link(rig, {baiter}, one_period) < 0.02);
}

TEST_CASE("a crowded peer drops those who have long given nothing") {
  Rig rig("plxu", {.seeding = GENERATE(false, true), .pieces = 10'000});
  const auto givers = rig.add_many(10, {.gives = kib_per_second(0.5), .pieces = 500});
  rig.add_many(170, {.pieces = 0});
  rig.run(11 * one_period);
  CHECK(rig.taken<Disconnect>().empty());

  const PeerId newcomer = rig.add({.pieces = 0});
  rig.run(one_round);
  const auto dropped = rig.taken<Disconnect>();
  REQUIRE_FALSE(dropped.empty());
  for (const Disconnect& drop : dropped) {
    CHECK(drop.peer != newcomer);
    CHECK_FALSE(set_of(givers).contains(drop.peer));
  }
}

TEST_CASE("asking for a starter piece again and again brings no further offer") {
  Rig rig("plxu", {.strict = true, .pieces = 1});
  rig.choker->piece_passed(rig.now, 0);
  const PeerId taker = rig.add({.pieces = 0});
  rig.run(10 * one_period);
  REQUIRE(rig.taken<OfferStarter>().size() == 1);
  CHECK(rig.peer(taker).sent <= 2 * Rig::piece_size + block_size);
}

}  // namespace plexus::choker::test
