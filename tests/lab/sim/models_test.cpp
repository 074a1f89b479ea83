#include <map>
#include <string>
#include <vector>

#include "lab/results/statistics.hpp"
#include "tests/lab/sim/simulate.hpp"
#include "tests/support/catch.hpp"

namespace plexus::lab::sim::test {
namespace {

// Nobody gets near the end of the file.
Scenario endless_trade(int seconds, const std::vector<std::string>& groups) {
  return swarm_of("size = '1G'\npiece_size = '256K'\nstop = 'time-limit'\ntime_limit = " +
                      std::to_string(seconds),
                  groups);
}

int peers_with_over(const Run& run, double kib) {
  int count = 0;
  for (int peer = 0; peer < std::ssize(run.plan.peers); ++peer) {
    count += kib_received(run, peer) > kib ? 1 : 0;
  }
  return count;
}

const std::vector<std::string> seed_and_takers{
    "upload = '2M', pieces = 1", "upload = '64K', count = 20, behaviour = 'free-rider'"};

TEST_CASE("The stock model serves eight peers and gives the others five allowed-fast pieces") {
  const Run run = simulate(endless_trade(28, seed_and_takers), "stock");
  CHECK(peers_with_over(run, 5 * 256 - 1) == 20);
  CHECK(peers_with_over(run, 12 * 256) == 8);
  int only_allowed_fast = 0;
  for (int peer = 1; peer <= 20; ++peer) only_allowed_fast += kib_received(run, peer) == 5 * 256;
  CHECK(only_allowed_fast >= 10);
}

TEST_CASE("A seed of the stock model takes its peers in turn") {
  const Run run = simulate(endless_trade(900, seed_and_takers), "stock");
  const double even_share = 2048 * 900 / 20.0;
  CHECK(peers_with_over(run, 0.6 * even_share) == 20);
  CHECK(peers_with_over(run, 1.4 * even_share) == 0);
}

TEST_CASE("FairTorrent returns what each peer gives and leaves a free-rider next to nothing") {
  const Run run =
      simulate(endless_trade(600, {"upload = '256K', count = 8, pieces = 0.3",
                                   "upload = '32K', count = 8, pieces = 0.3",
                                   "upload = '32K', count = 4, behaviour = 'free-rider'"}),
               "fairtorrent");
  CHECK(figure_of(run, "g0", Measure::fairness) == Approx(1).margin(0.01));
  CHECK(figure_of(run, "g1", Measure::fairness) == Approx(1).margin(0.05));
  CHECK(figure_of(run, "g2", Measure::received) < 0.05 * figure_of(run, "g1", Measure::received));
}

TEST_CASE("PropShare splits four fifths of its upload as its partners give and explores the rest") {
  // Taking no calls keeps the others from meeting, so it is their only partner.
  const Run run =
      simulate(endless_trade(900, {"upload = '500K', pieces = 0.3",
                                   "upload = '60K', pieces = 0.3, choker = 'classic', count = 2, "
                                   "accepts_incoming = false",
                                   "upload = '20K', pieces = 0.3, choker = 'classic', count = 2, "
                                   "accepts_incoming = false",
                                   "upload = '32K', count = 4, behaviour = 'free-rider', "
                                   "accepts_incoming = false"}),
               "propshare");
  const auto& sent = run.result.peers[0].sent_to_group;
  const auto share = [&](int group) { return static_cast<double>(sent[group]) / (900 * 512'000); };
  CHECK(share(1) == Approx(0.6).margin(0.03));
  CHECK(share(2) == Approx(0.2).margin(0.03));
  CHECK(share(3) == Approx(0.2).margin(0.03));
}

TEST_CASE("Simulated AIPS peers measure their swarm within six rounds and explore accordingly") {
  const auto [upload, ratio, share] =
      GENERATE(table<std::string, double, double>({{"512K", 4, 1 / 3.2}, {"1280K", 10, 0.5}}));
  // At the default round, so that the second in which a new slot waits for requests counts little.
  const std::vector<std::string> changes{"fast.upload=" + upload, "round=10", "time_limit=240",
                                         "size=640M"};
  const Run run = simulate(load_scenario("aips-estimates", {changes}), "aips-paper");
  std::vector<double> ratios;
  std::vector<double> sizes;
  for (const EstimateSample& sample : run.result.estimates) {
    if (sample.time <= std::chrono::seconds(50) || sample.time > std::chrono::seconds(60)) continue;
    ratios.push_back(1);
    for (const auto& [name, value] : sample.estimates) {
      if (name == "bandwidth_ratio") ratios.back() = value;
      if (name == "swarm_size") sizes.push_back(value);
    }
  }
  REQUIRE(sizes.size() == 24);
  CHECK(median_of(ratios) == Approx(ratio).epsilon(0.25));
  CHECK(median_of(sizes) == Approx(24).epsilon(0.2));
  CHECK(figure_of(run, "fast", Measure::exploring) == Approx(share).margin(0.08));
}

TEST_CASE("AIPS measures a swarm in which the slow peers pile up") {
  const Run run = simulate(load_scenario("aips-10-300-20", {{"measure_until=1500"}}), "aips");
  std::map<std::string, std::vector<double>> values;
  for (const EstimateSample& sample : run.result.estimates) {
    if (sample.time - *run.result.peers[sample.peer].arrived < std::chrono::minutes(5)) continue;
    for (const auto& [name, value] : sample.estimates) values[name].push_back(value);
  }
  CHECK(median_of(values.at("bandwidth_ratio")) == Approx(10).epsilon(0.25));
  // Their share of all progress. It is a fifth in the long run, and under a tenth of those present.
  double fast = 0;
  double all = 0;
  for (int peer = 0; peer < std::ssize(run.plan.peers); ++peer) {
    all += kib_received(run, peer);
    fast += run.plan.group_of(peer).name.starts_with("fast") ? kib_received(run, peer) : 0;
  }
  CHECK(median_of(values.at("fast_share")) == Approx(fast / all).epsilon(0.2));
  CHECK(median_of(values.at("swarm_size")) == Approx(300).epsilon(0.2));
}

}  // namespace
}  // namespace plexus::lab::sim::test
