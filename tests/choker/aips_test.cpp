#include <cmath>
#include <string>
#include <vector>

#include "choker/aips_estimator.hpp"
#include "choker/aips_formula.hpp"
#include "tests/choker/rig.hpp"
#include "tests/support/catch.hpp"

namespace plexus::choker::test {
namespace {

double estimate_of(const Rig& rig, const std::string& name) {
  for (const Estimate& estimate : rig.choker->estimates()) {
    if (estimate.name == name) return estimate.value;
  }
  return -1;
}

std::vector<PeerId> add_givers(Rig& rig, int count, double kib_rate, bool speaks_plx = false) {
  auto ids = rig.add_many(count, {.gives = kib_per_second(kib_rate), .speaks_plx = speaks_plx});
  for (const PeerId id : ids) rig.choker->peer_choking(rig.now, id, false);
  return ids;
}

std::vector<PeerId> exploring(const Rig& rig) {
  std::vector<PeerId> ids;
  for (const PeerId id : rig.unchoked()) {
    if (rig.peer(id).reason == Reason::probe) ids.push_back(id);
  }
  return ids;
}

bool among(const std::vector<PeerId>& some, const std::vector<PeerId>& all) {
  return std::all_of(some.begin(), some.end(), [&](PeerId id) { return set_of(all).contains(id); });
}

TEST_CASE("AIPS's formula gives the paper's critical sizes and slot counts") {
  const auto [ratio, size, critical, slots] =
      GENERATE(table<double, double, double, double>({{10, 280, 369, 5.06},
                                                      {10, 300, 369, 6.52},
                                                      {20, 1000, 1539, 3.53},
                                                      {100, 1e4, 39699, 1.67}}));
  CHECK(critical_size({ratio, 0.2, size}) == Approx(critical));
  CHECK(slots_per_optimistic({ratio, 0.2, size}) == Approx(slots).margin(0.005));
}

TEST_CASE("AIPS explores least where the fast peers have enough among themselves") {
  const SwarmMix mix = GENERATE(SwarmMix{10, 0.2, 369}, SwarmMix{10, 0.2, 5000},
                                SwarmMix{1, 0.2, 2}, SwarmMix{1.0001, 0.2, 2}, SwarmMix{1, 0, 2},
                                SwarmMix{10, 1, 300}, SwarmMix{10, 0.9999, 300});
  CHECK(slots_per_optimistic(mix) > 1e6);
  CHECK(AipsFormula({}).explore({mix, true}, 1000, 0.2).share == Approx(0.1));
  CHECK(AipsFormula({.tuning = {{"max_m", 20}}}).explore({mix, true}, 1000, 0.2).share ==
        Approx(0.05));
}

TEST_CASE("AIPS explores most where fast peers are very rare") {
  const SwarmMix mix{10, GENERATE(0.0, 1e-300, 1e-9), 300};
  CHECK(slots_per_optimistic(mix) == Approx(1));
  CHECK(AipsFormula({}).explore({mix, true}, 1000, 0.2).share == Approx(0.5));
  CHECK(AipsFormula({.tuning = {{"min_m", 1}}}).explore({mix, true}, 1000, 0.2).share == Approx(1));
}

TEST_CASE("A swarm of fast peers alone needs one fewer of them than the bandwidth ratio") {
  CHECK(critical_size({10, 1, 5}) == Approx(9));
  CHECK(slots_per_optimistic({10, 1, 5}) == Approx(22.5));
}

TEST_CASE("A fast peer turns to the slow ones when as many pieces are missing as the ratio") {
  const AipsFormula formula({});
  const SwarmEstimate swarm{{10, 0.2, 300}, true};
  CHECK_FALSE(formula.explore(swarm, 11, 0.2).slow_only);
  CHECK(formula.explore(swarm, 10, 0.2).slow_only);
  CHECK(formula.explore(swarm, 10, 0.2).share == 1);
  CHECK(formula.explore({swarm.mix, false}, 10, 0.2).share == 0.2);
}

TEST_CASE("Speeds are split at their widest gap and one class is not split") {
  const auto split = split_speeds({9, 10, 11, 10, 12, 8, 95, 100, 110});
  REQUIRE(split);
  CHECK(split->slow == 10);
  CHECK(split->fast == 100);
  CHECK(split->classify(25) == SpeedClass::slow);
  CHECK(split->classify(40) == SpeedClass::fast);
  CHECK_FALSE(split_speeds({8, 9, 10, 11, 12, 14}));
  CHECK_FALSE(split_speeds({10, 10, 10, 10}));
  CHECK_FALSE(split_speeds({10, 100}));

  const auto spread = split_speeds({1, 2, 4, 8, 16, 32});
  REQUIRE(spread);
  CHECK(spread->fast / spread->slow == 8);
}

TEST_CASE("A fast AIPS peer measures the swarm and meets a fractional share over time") {
  Rig rig("aips-paper", {.pieces = 200'000});
  add_givers(rig, 5, 100);
  add_givers(rig, 24, 10);
  rig.choker->swarm_reported(rig.now, 1, 300);
  rig.run(6 * one_round);
  CHECK(estimate_of(rig, "bandwidth_ratio") == Approx(10).epsilon(0.02));
  CHECK(estimate_of(rig, "fast_share") == Approx(0.2));
  CHECK(estimate_of(rig, "swarm_size") == Approx(300));
  CHECK(estimate_of(rig, "own_class_fast") == 1);

  constexpr int periods = 60;
  double slots = 0;
  for (int period = 0; period < periods; ++period) {
    rig.run(one_period);
    slots += static_cast<double>(exploring(rig).size());
    REQUIRE(rig.unchoked().size() == 5);
  }
  CHECK(slots / (5 * periods) == Approx(1 / 6.52).margin(0.01));
}

TEST_CASE("A slow AIPS peer explores only among slow peers") {
  Rig rig("aips-paper", {.upload = kib_per_second(50)});
  add_givers(rig, 12, 100);
  const auto slow = add_givers(rig, 12, 10);
  rig.run(3 * one_period);
  CHECK(estimate_of(rig, "own_class_fast") == 0);
  for (int period = 0; period < 20; ++period) {
    rig.run(one_period);
    REQUIRE(exploring(rig).size() == 1);
    REQUIRE(among(exploring(rig), slow));
  }
}

TEST_CASE("A fast AIPS peer gives every slot to slow peers for its last pieces") {
  Rig rig("aips-paper");
  add_givers(rig, 5, 100);
  const auto slow = add_givers(rig, 10, 10);
  rig.run(2 * one_period);
  for (auto& [id, neighbour] : rig.neighbours) neighbour.gives = {};
  for (int piece = 0; piece < rig.choker->torrent().pieces - 5; ++piece) {
    rig.choker->piece_passed(rig.now, piece);
  }
  rig.run(one_round);
  CHECK(exploring(rig).size() == 5);
  CHECK(among(exploring(rig), slow));
}

TEST_CASE(
    "AIPS classes peers that send nothing by their announcements and remembers the departed") {
  Rig rig("aips");
  auto fast = add_givers(rig, 2, 100);
  auto slow = add_givers(rig, 3, 10);
  const auto silent_fast = rig.add_many(7);
  const auto silent_slow = rig.add_many(7);
  fast.insert(fast.end(), silent_fast.begin(), silent_fast.end());
  slow.insert(slow.end(), silent_slow.begin(), silent_slow.end());
  for (int round = 1; round <= 30; ++round) {
    for (const PeerId id : fast) rig.choker->peer_progressed(rig.now, id, 100 + 20 * round);
    for (const PeerId id : slow) rig.choker->peer_progressed(rig.now, id, 100 + 2 * round);
    rig.run(one_round);
  }
  CHECK(estimate_of(rig, "fast_share") == Approx(0.5).margin(0.01));
  for (const PeerId id : silent_fast) rig.remove(id);
  rig.run(10 * one_period);
  CHECK(estimate_of(rig, "fast_share") == Approx(0.5).margin(0.01));
}

TEST_CASE("AIPS keeps to one optimistic slot while it sees a single class") {
  Rig rig(GENERATE("aips", "aips-paper"), {.upload = kib_per_second(400)});
  add_givers(rig, 20, 80);
  for (int period = 0; period < 10; ++period) {
    rig.run(one_period);
    REQUIRE(exploring(rig).size() == 1);
  }
  CHECK(estimate_of(rig, "bandwidth_ratio") == -1);
  CHECK(estimate_of(rig, "optimistic_share") == Approx(1 / estimate_of(rig, "slots")));
}

TEST_CASE("aips explores more only while fast partners leave its upload idle") {
  Rig rig("aips", {.pieces = 200'000});
  const int fast_partners = GENERATE(2, 8);
  add_givers(rig, fast_partners, 100);
  add_givers(rig, 40, 5);
  rig.run(4 * one_period);
  REQUIRE(estimate_of(rig, "slots") == 6);
  CHECK(estimate_of(rig, "optimistic_share") == Approx(fast_partners == 2 ? 0.5 : 1.0 / 6));
}

TEST_CASE("a fast aips peer explores among the fast") {
  Rig rig("aips", {.pieces = 200'000});
  const auto fast = add_givers(rig, 12, 100);
  add_givers(rig, 40, 5);
  rig.run(3 * one_period);
  for (int period = 0; period < 10; ++period) {
    rig.run(one_period);
    REQUIRE_FALSE(exploring(rig).empty());
    REQUIRE(among(exploring(rig), fast));
  }
}

TEST_CASE("AIPS gives more widely where that still outbids the stock neighbours") {
  const auto [neighbours_slot, speak_plx, slots] = GENERATE(table<double, bool, std::size_t>(
      {{100, false, 10}, {55, false, 15}, {30, false, 20}, {5, false, 10}, {30, true, 10}}));
  Rig rig(GENERATE("aips", "plxu-aips"), {.upload = kib_per_second(1024), .paced = true});
  add_givers(rig, 30, neighbours_slot, speak_plx);
  rig.run(3 * one_period);
  CHECK(estimate_of(rig, "slots") == static_cast<double>(slots));
  CHECK(rig.unchoked().size() >= slots);
  const auto in_slots = rig.choker->peers_where(
      [](const Peer& peer) { return peer.unchoked && peer.reason != Reason::spare; });
  // One that gives 5 KiB/s soon outruns its earnings.
  if (neighbours_slot > 5) CHECK(in_slots.size() == slots);
}

TEST_CASE("AIPS judges links and not slots") {
  // Each of our 20 slots carries little more than a slow peer's does.
  Rig rig("aips", {.tuning = {{"slots", 20}}, .upload = kib_per_second(1024)});
  add_givers(rig, 12, 40);
  // plxu splits the same 1,024 KiB/s into ten.
  add_givers(rig, 12, 102.4, true);
  rig.run(3 * one_period);
  CHECK(estimate_of(rig, "own_class_fast") == 1);
  CHECK(estimate_of(rig, "bandwidth_ratio") == Approx(1024.0 / 240).epsilon(0.02));
}

TEST_CASE("AIPS does not take a stock peer for faster than the swarm's downloads allow") {
  Rig rig("aips", {.upload = kib_per_second(1024)});
  // Each gives us 128 KiB/s and gains 256 KiB/s, so it has two such slots and not six.
  const auto peers = add_givers(rig, 12, 128);
  for (int round = 1; round <= 30; ++round) {
    for (const PeerId id : peers) rig.choker->peer_progressed(rig.now, id, 100 + 10 * round);
    rig.run(one_round);
  }
  CHECK(estimate_of(rig, "bandwidth_ratio") == Approx(4).epsilon(0.05));
}

TEST_CASE("plxu-aips tries a stock peer with 1.5 rounds' worth of a slot where it gives widely") {
  Rig rig("plxu-aips", {.tuning = {{"spare", 0}}, .upload = kib_per_second(1024), .paced = true});
  add_givers(rig, 6, 40);
  rig.run(3 * one_period);
  const PeerId stock = rig.add({.speaks_plx = false});
  const PeerId plexus = rig.add();
  rig.run(2 * one_round);
  CHECK(rig.peer(stock).sent == Approx(kib_per_second(40).over(one_period / 2)).epsilon(0.1));
  CHECK(rig.peer(plexus).sent <= 2 * block_size);
}

}  // namespace
}  // namespace plexus::choker::test
