#include "lab/swarm/referee.hpp"

#include <fmt/format.h>

#include "tests/lab/fixtures.hpp"
#include "tests/support/catch.hpp"

namespace plexus::lab {
namespace {

using namespace fixtures;
using namespace std::chrono_literals;

// A run that has just started, in virtual time.
struct RefereedRun {
  explicit RefereedRun(Plan swarm) : plan(std::move(swarm)) {
    for (int peer = 0; peer < std::ssize(plan.peers); ++peer) {
      referee.take({.peer = peer});
      referee.announce(fmt::format("/announce/{}?x=1&port=1&left=9", peer), plan.address_of(peer));
    }
  }

  Plan plan;
  Clock::time_point now;
  Referee referee{plan, 0s, [this] { return now; }};
};

}  // namespace

TEST_CASE("A tracker that does not only top up names the same peers again") {
  const Plan plan = plan_of(small_swarm);
  const bool only_tops_up = GENERATE(true, false);
  Tracker tracker(plan, only_tops_up);
  tracker.announce(0, {plan.address_of(0), 1}, true);
  CHECK(tracker.announce(1, {plan.address_of(1), 1}, false).peers.size() == 1);
  CHECK(tracker.announce(1, {plan.address_of(1), 1}, false).peers.size() == (only_tops_up ? 0 : 1));
}

TEST_CASE("The clock starts only when every agent has reported") {
  const Plan plan = plan_of(small_swarm);
  Referee referee(plan, 1s, [] { return Clock::time_point{}; });
  CHECK_FALSE(referee.take({.peer = 0}).now);
  CHECK_FALSE(referee.take({.peer = 0}).now);
  CHECK(referee.take({.peer = 1}).now == -1s);
}

TEST_CASE("A run ends with its last honest peer and notes what adversaries held then") {
  RefereedRun run(
      plan_of(small_swarm + "[[group]]\nname = 'bad'\nupload = '1M'\nbehaviour = 'free-rider'"));
  run.now += 7s;
  CHECK_FALSE(run.referee.take({.peer = 2, .totals = {.held = 65536}}).stop);
  CHECK(run.referee.take({.peer = 1, .totals = {.finished = 7s}, .last = true}).stop);
  run.referee.take({.peer = 2, .totals = {.finished = 8s, .held = 1 << 20}, .last = true});
  CHECK_FALSE(run.referee.watch().over);
  run.referee.take({.peer = 0, .last = true});
  CHECK(run.referee.watch().over);

  const RunResult result = run.referee.result();
  CHECK(result.ending == Ending::done);
  CHECK(result.length == 7s);
  CHECK(result.peers[2].held_when_honest_done == 65536);
  CHECK_FALSE(result.peers[2].finished);
}

TEST_CASE("Bytes are credited to the receiver by the sender's reason") {
  RefereedRun run(plan_of(small_swarm));
  const Transfer probe{run.plan.address_of(1), 500, true, choker::Reason::probe};
  run.referee.take({.peer = 0, .sent = {probe, probe}});
  const RunResult result = run.referee.result();
  CHECK(result.peers[1].served_by_seeds[static_cast<int>(choker::Reason::probe)] == 1000);
  CHECK(total(result.peers[1].served_by_downloaders) == 0);
  CHECK(result.peers[0].sent_to_group == std::vector<Bytes>{0, 1000});
}

TEST_CASE("A peer that arrives in turn waits for the one before it") {
  RefereedRun run(plan_of(small_swarm + "count = 2\narrival = 'in-turn'\ninterval = 3"));
  CHECK_FALSE(run.referee.take({.peer = 2}).arrival);
  run.referee.take({.peer = 1, .totals = {.finished = 10s}});
  CHECK(run.referee.take({.peer = 2}).arrival == 13s);
}

TEST_CASE("The time limit stops a run and says so") {
  RefereedRun run(plan_of(small_swarm, {"time_limit=5"}));
  run.now += 5s;
  run.referee.watch();
  CHECK(run.referee.take({.peer = 1}).stop);
  CHECK(run.referee.result().ending == Ending::time_limit);
}

TEST_CASE("A peer that falls silent or fails is named") {
  RefereedRun run(plan_of(small_swarm));
  SECTION("silent") {
    run.now += 31s;
    run.referee.take({.peer = 0});
    CHECK(run.referee.watch().error == "peer 1 of group 'peers' stopped answering");
  }
  SECTION("failed") {
    run.referee.take({.peer = 0, .last = true, .error = "no memory"});
    CHECK(run.referee.watch().error == "peer 0 of group 'seed' failed: no memory");
  }
  CHECK(run.referee.take({.peer = 0}).stop);
}

TEST_CASE("The tracker ignores an announce that it cannot place") {
  RefereedRun run(plan_of(small_swarm));
  for (const char* target : {"/", "/announce/2?&port=1", "/announce/-1?&port=1", "/announce/1"}) {
    CHECK_FALSE(run.referee.announce(target, {}));
  }
}

TEST_CASE("The tracker keeps a peer's neighbours at its view") {
  const Plan plan = plan_of(small_swarm + "count = 20\nview = 3");
  Tracker tracker(plan);
  const auto announce = [&](int peer, int turn = 0) {
    return tracker.announce(peer, {plan.address_of(peer, turn), 1}, false).peers;
  };
  for (int peer = 1; peer < 20; ++peer) announce(peer);
  const auto named = announce(20);
  REQUIRE(named.size() == 3);
  CHECK(announce(20).empty());
  tracker.leave(*tracker.peer_at(named[0].address));
  CHECK(announce(20).size() == 1);
  CHECK(announce(20, 1).size() == 3);
}

TEST_CASE("The tracker does not name a peer that accepts no connections") {
  const Plan plan = plan_of(small_swarm + "accepts_incoming = false");
  Tracker tracker(plan);
  tracker.announce(1, {plan.address_of(1), 1}, false);
  const Tracker::Answer answer = tracker.announce(0, {plan.address_of(0), 1}, true);
  CHECK(answer.peers.empty());
  CHECK(answer.downloaders == 1);
  CHECK(tracker.announce(1, {plan.address_of(1), 1}, false).peers.size() == 1);
}

TEST_CASE("A piece is held only once every byte of it was right") {
  const choker::TorrentShape shape{.key = 9, .pieces = 1, .piece_size = 32768, .size = 20001};
  std::vector<char> file(shape.size);
  fill_content(shape.key, 0, file);
  const std::span<char> bytes(file);
  CHECK(is_content(shape.key, 13, bytes.subspan(13, 100)));

  BlockStore store(shape, {});
  store.write(0, bytes.first(16384));
  CHECK_FALSE(store.check(0));
  file.back() ^= 1;
  store.write(16384, bytes.subspan(16384));
  CHECK_FALSE(store.check(0));
  CHECK_FALSE(store.holdings().finished);
  file.back() ^= 1;
  store.write(16384, bytes.subspan(16384));
  CHECK(store.check(0));
  CHECK(store.holdings().held == 20001);
  CHECK(store.holdings().finished);
}

}  // namespace plexus::lab
