// Whom plxu serves as a seed.
#include "choker/starter_set.hpp"
#include "tests/choker/rig.hpp"
#include "tests/support/catch.hpp"

namespace plexus::choker::test {
namespace {

// Introduces the candidate to a seed, as the answer to its next walk.
void introduce_to_seed(Rig& rig, PeerId candidate) {
  const Send walk = rig.next_walk();
  REQUIRE(walk.peer);
  CHECK_FALSE(walk.message.candidate.has_value());
  rig.deliver(walk.peer, {MessageKind::lxr, walk.message.walk, 0, rig.peer(candidate).endpoint});
}

// Pieces that the seed never sent turn up at a neighbour.
void show_other_sources(Rig& rig) {
  const PeerId witness = rig.add({.interested = false});
  for (PieceIndex piece = 100; piece < 120; ++piece)
    rig.choker->peer_announced(rig.now, witness, piece);
}

}  // namespace

TEST_CASE("a plxu seed with no limit does not sit idle while a peer waits") {
  Rig rig("plxu", {.seeding = true, .pieces = 100, .upload = Rate{}});
  const auto soon = [&] {
    rig.now += std::chrono::milliseconds(10);
    rig.choker->wake(rig.now);
    return rig.unchoked();
  };
  soon();
  rig.add_many(20, {.pieces = 0});
  const std::set<PeerId> first = soon();
  REQUIRE_FALSE(first.empty());
  for (const PeerId id : first) rig.remove(id);
  CHECK(soon().size() >= first.size());
}

TEST_CASE("a plxu seed on a fast link does not sit idle once its trials are used up") {
  Rig rig("plxu", {.seeding = true, .pieces = 100, .upload = Rate{}});
  const auto peers = rig.add_many(20, {.pieces = 0});
  for (int turn = 0; turn < 6; ++turn) {
    rig.now += std::chrono::milliseconds(10);
    rig.choker->wake(rig.now);
    for (const PeerId id : rig.unchoked()) {
      const Bytes room = rig.peer(id).limit - rig.peer(id).sent;
      if (room > 0) rig.choker->payload_sent(rig.now, id, 0, std::min(room, 3 * Rig::piece_size));
    }
  }
  for (const PeerId id : peers) CHECK(rig.peer(id).sent > 0);
}

TEST_CASE("what a peer gave on one torrent is repaid on another") {
  Rig first("plxu");
  first.add({.gives = kib_per_second(100), .interested = false, .endpoint = endpoint_of(51)});
  first.run(one_period);
  Rig second("plxu",
             {.seeding = true, .strict = true, .pieces = 1000, .torrent = 9, .host = first.host});
  second.now = first.now;
  const PeerId giver = second.add({.endpoint = endpoint_of(51)});
  second.add();
  second.run(one_round);
  CHECK(second.unchoked() == std::set{giver});
  CHECK(second.peer(giver).reason == Reason::repaying);
}

TEST_CASE("a seed serves strangers only when nobody better wants its upload") {
  Rig rig("plxu", {.tuning = {{"trials", 0}}, .seeding = true, .pieces = 10'000});
  const auto strangers = rig.add_many(3, {.pieces = 0});
  const PeerId giver = rig.add({.pieces = 990});
  introduce_to_seed(rig, giver);
  rig.run(one_period);
  CHECK(rig.peer(giver).reason == Reason::introduced);
  CHECK(sent_over(rig, strangers, 2 * one_period) == 0);

  rig.neighbours[giver].takes_at_most = kib_per_second(50);
  CHECK(sent_over(rig, strangers, 2 * one_period) > kib_per_second(200).over(2 * one_period));
}

TEST_CASE("a strict seed leaves its upload unused") {
  Rig rig("plxu", {.seeding = true, .strict = true, .pieces = 1000});
  CHECK(sent_over(rig, rig.add_many(3), 10 * one_period) == 0);
}

TEST_CASE(
    "a seed trusts a peer whose piece soon turns up in another network for a bounded credit") {
  Rig rig("plxu", {.seeding = true, .strict = true, .pieces = 1000});
  const PeerId carrier = rig.add({.speaks_plx = false, .pieces = 0, .endpoint = endpoint_of(50)});
  const bool same_network = GENERATE(false, true);
  Endpoint other = endpoint_of(same_network ? 50 : 51);
  other.address.bytes[15] = 9;
  const PeerId witness = rig.add({.endpoint = other});
  rig.choker->payload_sent(rig.now, carrier, 5, Rig::piece_size);
  const bool late = GENERATE(false, true);
  rig.run(late ? one_period : one_round / 2);
  rig.choker->peer_announced(rig.now, witness, 5);
  rig.run(10 * one_period);
  CHECK((rig.peer(carrier).sent >= 4 * Rig::piece_size) == (!same_network && !late));
  CHECK(rig.peer(carrier).sent <= 10 * Rig::piece_size);
}

TEST_CASE("a seed with better takers gives a stuck stranger a few pieces ever more rarely") {
  Rig rig("plxu", {.seeding = true, .pieces = 10'000});
  const PeerId giver = rig.add({.pieces = 9000});
  introduce_to_seed(rig, giver);
  rig.run(one_period);
  const PeerId stranger = rig.add({.interesting = false, .pieces = 3, .announces = true});
  CHECK(sent_over(rig, {stranger}, 4 * one_period) >= 4 * Rig::piece_size);
  CHECK(sent_over(rig, {stranger}, 16 * one_period) <= 3 * Rig::piece_size);
}

TEST_CASE("a seed among other seeds takes no piece that turns up for a sign of spreading") {
  Rig rig("plxu", {.seeding = true, .strict = true, .pieces = 1000});
  const PeerId free_rider = rig.add({.speaks_plx = false});
  const PeerId earlier = rig.add({.interested = false});
  const PieceIndex from_us = GENERATE(0, 10);  // none of the new pieces, or a third
  for (PieceIndex piece = 10; piece < 10 + from_us; ++piece)
    rig.choker->payload_sent(rig.now, earlier, piece, Rig::piece_size);
  show_other_sources(rig);
  rig.choker->payload_sent(rig.now, free_rider, 5, Rig::piece_size);
  rig.choker->peer_announced(rig.now, rig.add({.interested = false}), 5);
  CHECK(sent_over(rig, {free_rider}, one_period) == 0);
}

TEST_CASE(
    "a first seed declines to send a piece twice until all are out, unless the peer insists") {
  Rig rig("plxu", {.seeding = true, .pieces = 3, .paced = true});
  const auto peers = rig.add_many(3, {.pieces = 0});
  const auto declines = [&](int peer, PieceIndex piece, int block) {
    if (rig.choker->declines(peers[peer], piece, block * block_size)) return true;
    rig.choker->payload_sent(rig.now, peers[peer], piece, block_size);
    return false;
  };
  CHECK_FALSE(declines(0, 0, 0));
  CHECK_FALSE(declines(0, 0, 1));
  CHECK(declines(1, 0, 0));
  CHECK(declines(1, 0, 1));
  CHECK_FALSE(declines(1, 0, 0));
  CHECK_FALSE(declines(1, 0, 1));
  CHECK_FALSE(declines(1, 1, 0));
  CHECK(declines(2, 1, 0));
  CHECK_FALSE(declines(2, 2, 0));
  CHECK_FALSE(declines(0, 1, 0));
}

TEST_CASE("a piece that is still going out is declined again until its taker leaves") {
  Rig rig("plxu", {.seeding = true, .pieces = 3, .paced = true});
  const auto peers = rig.add_many(3, {.pieces = 0});
  REQUIRE_FALSE(rig.choker->declines(peers[0], 0, 0));
  int refusals = 0;
  while (refusals < 100 && rig.choker->declines(peers[1], 0, 0)) ++refusals;
  CHECK(refusals == 13);
  CHECK(rig.choker->declines(peers[2], 0, 0));
  rig.remove(peers[0]);
  CHECK_FALSE(rig.choker->declines(peers[2], 0, 0));
}

TEST_CASE("a main source starts with those furthest behind and another seed with those ahead") {
  Rig rig("plxu", {.seeding = true, .strict = true, .pieces = 10'000, .paced = true});
  const bool among_seeds = GENERATE(false, true);
  if (among_seeds) show_other_sources(rig);
  std::vector<PeerId> partners;
  for (std::uint32_t number = 1; number <= 20; ++number) {
    const Endpoint endpoint = endpoint_of(50 + number);
    rig.host->ledger.open({endpoint.address.host()}, rig.now)->confirmed = Rig::piece_size;
    partners.push_back(rig.add({.pieces = static_cast<int>(400 * number), .endpoint = endpoint}));
  }
  rig.run(one_round);
  CHECK(rig.peer(partners.front()).unchoked != among_seeds);
  CHECK(rig.peer(partners.back()).unchoked == among_seeds);
}

TEST_CASE("a seed among other seeds holds a stranger back only if it is short of slots") {
  Rig rig("plxu", {.seeding = true, .pieces = 10'000, .paced = true});
  show_other_sources(rig);
  const int served_by_others = GENERATE(3, 12);
  rig.add_many(served_by_others, {.interesting = false, .pieces = 5000, .announces = true});
  const PeerId stranger = rig.add({.interesting = false, .pieces = 0, .announces = true});
  rig.run(one_round);
  CHECK(share_of_link(rig, {stranger}, one_period) ==
        Approx(served_by_others == 3 ? 0.25 : 0).margin(0.02));
}

TEST_CASE("a seed credits the peer that answers its walk if others serve that peer") {
  Rig rig("plxu", {.seeding = true, .pieces = 1000, .paced = true});
  const int pieces = GENERATE(10, 500);
  const PeerId messenger = rig.add({.pieces = pieces, .announces = true});
  introduce_to_seed(rig, rig.add({.speaks_plx = false, .interested = false}));
  rig.run(one_round);
  CHECK((rig.peer(messenger).reason == Reason::introduced) == (pieces == 500));
}

TEST_CASE("a seed whose link was never full declines nothing") {
  Rig rig("plxu", {.seeding = true, .pieces = 3, .host = make_host({}, {})});
  for (const PeerId id : rig.add_many(3, {.pieces = 0}))
    CHECK_FALSE(rig.choker->declines(id, 0, 0));
}

TEST_CASE("a seed hurries the taker nearest to done only if it is that one's main supply") {
  Rig rig("plxu", {.seeding = true, .pieces = 1000, .paced = true});
  const int from_others = GENERATE(1, 500);
  const PeerId ahead = rig.add({.pieces = from_others, .announces = true});
  rig.add_many(2, {.pieces = 0, .announces = true});
  rig.run(one_period);
  CHECK(share_of_link(rig, {ahead}, one_round) ==
        Approx(from_others == 1 ? 0.75 : 0.33).margin(0.1));
}

TEST_CASE("hurrying a taker takes no weight from the link's other torrents") {
  Rig rig("plxu", {.seeding = true, .pieces = 1000, .paced = true});
  const auto takers = rig.add_many(GENERATE(1, 3), {.pieces = 0, .announces = true});
  rig.run(one_period);
  double total = 0;
  for (const PeerId taker : takers) total += rig.peer(taker).weight;
  CHECK(total == Approx(takers.size()));
}

TEST_CASE("a slow seed offers starter pieces to a few at a time and moves on from idlers") {
  Rig rig("plxu", {.seeding = true, .strict = true, .pieces = 80, .upload = kib_per_second(64)});
  rig.add_many(30, {.pieces = 0});
  rig.run(one_round / 5);
  CHECK(rig.taken<OfferStarter>().size() == 2);
  rig.run(15 * one_round);
  CHECK(rig.taken<OfferStarter>().size() == 30);
}

TEST_CASE("a newcomer that got its first starter piece elsewhere is offered the next") {
  Rig rig("plxu", {.seeding = true, .strict = true, .pieces = 1000});
  const PeerId newcomer = rig.add({.pieces = 0});
  rig.run(one_period);
  const auto set = starter_set(rig.choker->torrent(), rig.peer(newcomer).endpoint.address);
  CHECK(rig.taken<OfferStarter>().back().pieces == std::vector(set.begin(), set.begin() + 3));
}

TEST_CASE("a seed with no limit does not take one slow taker for a full link") {
  Rig rig("plxu", {.seeding = true, .pieces = 10'000, .host = make_host({}, {})});
  rig.add({.pieces = 5000, .takes_at_most = kib_per_second(20)});
  rig.run(one_period);
  const PeerId newcomer = rig.add({.pieces = 0});
  CHECK(sent_over(rig, {newcomer}, one_period) > kib_per_second(400).over(one_period));
}

}  // namespace plexus::choker::test
