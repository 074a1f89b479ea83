// The simulator against the contract of choker/choker.hpp and choker/action.hpp.
#include <functional>
#include <memory>
#include <set>

#include "tests/lab/sim/simulate.hpp"
#include "tests/support/catch.hpp"

namespace plexus::lab::sim::test {
namespace {

using choker::Peer;
using choker::Reason;
using namespace std::chrono_literals;

// Hands its events to a test.
class Scripted final : public choker::Choker {
 public:
  struct Script {
    std::function<void(Scripted&, const Peer&)> identified = [](auto&, auto&) {};
    std::function<void(Scripted&, const Peer&)> interested = [](auto&, auto&) {};
    std::function<void(Scripted&, const Peer&)> message = [](auto&, auto&) {};
    std::function<void(Scripted&, PieceIndex)> announced = [](auto&, auto) {};
    std::function<void(Scripted&)> round = [](auto&) {};
    bool follows = false;
  };

  Scripted(choker::Setup setup, const Script& script) : Choker(std::move(setup)), script_(script) {}
  using Choker::emit;
  using Choker::unchoke;
  [[nodiscard]] bool speaks_plx() const override { return true; }
  [[nodiscard]] bool follows_announcements() const override { return script_.follows && seeding(); }

 private:
  void on_round() override { script_.round(*this); }
  void on_identified(const Peer& peer) override { script_.identified(*this, peer); }
  void on_interest(const Peer& peer) override {
    if (peer.interested) script_.interested(*this, peer);
  }
  void on_message(const Peer& peer, const choker::Message& /*message*/) override {
    script_.message(*this, peer);
  }
  void on_announced(const Peer& /*peer*/, PieceIndex piece) override {
    script_.announced(*this, piece);
  }

  const Script& script_;
};

Run play(const Scenario& scenario, const Scripted::Script& script) {
  return simulate(scenario, "scripted", 1, [&](choker::Setup setup) {
    return std::make_unique<Scripted>(std::move(setup), script);
  });
}

// A seed of 256 KiB/s, for 100 s.
Scenario seed_and(std::vector<std::string> others) {
  others.insert(others.begin(), "upload = '256K', pieces = 1");
  return swarm_of(
      "size = '100M'\npiece_size = '64K'\nstop = 'time-limit'\ntime_limit = 100\ndelay = '50ms'",
      others);
}

void seed_serves_all(Scripted& self, const Peer& peer) {
  if (self.seeding()) self.unchoke(peer, Reason::seeding);
}

TEST_CASE("A simulated grant starts no block past its limit") {
  const auto [limit, kib] =
      GENERATE(table<Bytes, double>({{1, 16}, {16384, 16}, {16385, 32}, {81920, 80}}));
  const Run run = play(seed_and({"upload = '64K'"}),
                       {.interested = [limit = limit](Scripted& self, const Peer& peer) {
                         self.unchoke(peer, Reason::probe, limit);
                       }});
  CHECK(kib_received(run, 1) == kib);
  CHECK(run.result.peers[1].served_by_seeds[static_cast<int>(Reason::probe)] == kib * 1024);
  CHECK(run.result.peers[1].held == (kib >= 64 ? 64 * 1024 : 0));
}

TEST_CASE("Simulated upload is shared by weight") {
  double weight = 0;
  const Run run = play(seed_and({"upload = '64K', count = 3"}),
                       {.interested = [&](Scripted& self, const Peer& peer) {
                         if (!self.seeding()) return;
                         self.unchoke(peer, Reason::seeding, choker::unlimited, ++weight);
                       }});
  const std::set<double> got{kib_received(run, 1), kib_received(run, 2), kib_received(run, 3)};
  CHECK(*got.begin() == Approx(25600 / 6.0).epsilon(0.07));
  CHECK(*got.rbegin() == Approx(25600 / 2.0).epsilon(0.07));
}

TEST_CASE("Upload that one simulated receiver cannot take goes to the other") {
  const Run run = play(seed_and({"upload = '64K', download = '32K'", "upload = '64K'"}),
                       {.interested = seed_serves_all});
  CHECK(kib_received(run, 1) == Approx(3200).epsilon(0.05));
  CHECK(kib_received(run, 1) + kib_received(run, 2) == Approx(25600).epsilon(0.03));
}

TEST_CASE("A choked simulated peer gets the starter set and nothing else") {
  std::set<PieceIndex> announced;
  const Run run = play(seed_and({"upload = '64K'"}),
                       {.interested =
                            [](Scripted& self, const Peer& peer) {
                              self.emit(choker::OfferStarter{peer.id, {3, 700}});
                            },
                        .announced = [&](Scripted&, PieceIndex piece) { announced.insert(piece); },
                        .follows = true});
  CHECK(announced == std::set<PieceIndex>{3, 700});
  CHECK(run.result.peers[1].served_by_seeds[static_cast<int>(Reason::starter)] == 128 * 1024);
  CHECK(kib_received(run, 1) == 128);
}

TEST_CASE("A simulated choker knows its neighbours' progress when it wakes") {
  int announced = 0;
  const bool follows = GENERATE(false, true);
  int rounds = 0;
  play(seed_and({"upload = '64K'"}), {.interested = seed_serves_all,
                                      .announced = [&](Scripted&, PieceIndex) { ++announced; },
                                      .round =
                                          [&](Scripted& self) {
                                            if (!self.seeding()) return;
                                            ++rounds;
                                            self.for_each_peer([&](const Peer& peer) {
                                              CHECK(peer.pieces == peer.sent / (64 * 1024));
                                              CHECK(announced == (follows ? peer.pieces : 0));
                                            });
                                          },
                                      .follows = follows});
  CHECK(rounds == 10);
}

TEST_CASE("A simulated message takes the scenario's delay") {
  std::vector<Duration> arrivals;
  const Run run =
      play(seed_and({"upload = '64K'"}),
           {.interested =
                [](Scripted& self, const Peer& peer) {
                  self.emit(choker::Send{peer.id, {}});
                },
            .message = [&](Scripted& self,
                           const Peer&) { arrivals.push_back(self.now().time_since_epoch()); }});
  CHECK(arrivals == std::vector<Duration>{50ms});
  CHECK(run.result.peers[0].extension_bytes > 0);
}

TEST_CASE("A simulated choker can hang up and dial unless the other takes no calls") {
  const bool reachable = GENERATE(true, false);
  std::vector<Duration> meetings;
  Scenario scenario = seed_and({"upload = '64K'"});
  scenario.groups[1].accepts_incoming = reachable;
  scenario.announce_interval = 1h;
  play(scenario, {.identified =
                      [&](Scripted& self, const Peer&) {
                        if (self.seeding()) meetings.push_back(self.now().time_since_epoch());
                      },
                  .round =
                      [](Scripted& self) {
                        if (!self.seeding() || self.rounds_passed() != 1) return;
                        self.for_each_peer([&](const Peer& peer) {
                          self.emit(choker::Disconnect{peer.id});
                          self.emit(choker::Dial{peer.endpoint});
                        });
                      }});
  CHECK(meetings.size() == (reachable ? 2 : 1));
}

TEST_CASE("False data fails the simulated hash check and its sender is banned") {
  const Run run = simulate(swarm_of("size = '8M'\npiece_size = '64K'",
                                    {"upload = '32K', pieces = 1", "upload = '64K'",
                                     "upload = '1M', behaviour = 'aggressive', pieces = 0.5"}),
                           "classic");
  const PeerResult& victim = run.result.peers[1];
  CHECK(victim.finished);
  CHECK(victim.received > 8 * choker::mib);
  CHECK(run.result.peers[2].sent_to_group[1] > 0);
  CHECK(run.result.peers[2].sent_to_group[1] <= 256 * choker::kib);
}

}  // namespace
}  // namespace plexus::lab::sim::test
