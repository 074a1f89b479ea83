#include <string>
#include <vector>

#include "client/base/failure.hpp"
#include "lab/commands/experiment.hpp"
#include "lab/output/output.hpp"
#include "tests/lab/sim/simulate.hpp"
#include "tests/support/catch.hpp"

namespace plexus::lab::sim::test {
namespace {

std::string simulated_csv(std::uint64_t seed, int jobs) {
  const auto backend = make_sim_backend();
  Experiment experiment({.scenario = "late-arrivals",
                         .chokers = {"stock", "plxu", "aips"},
                         .runs = 2,
                         .seed = seed,
                         .jobs = jobs},
                        *backend);
  experiment.run();
  return peers_csv(experiment.results());
}

// A swarm with a little of everything, whose file ends in a short piece and a short block.
Scenario random_swarm(choker::Random& random) {
  const auto number = [&](int low, int high) {
    return std::to_string(low + static_cast<int>(random.below(high - low + 1)));
  };
  const auto one_of = [&](const std::vector<std::string>& choices) { return random.pick(choices); };
  return swarm_of(
      "size = " + number(100'000, 6'000'000) + "\npiece_size = '" + one_of({"16K", "128K", "1M"}) +
          "'\nround = " + one_of({"1", "10"}) + "\nview = " + number(3, 20) + "\ndelay = '" +
          number(0, 200) + "ms'\ntime_limit = '10h'",
      {"pieces = 1, upload = '" + number(32, 512) + "K'",
       "upload = '128K', upload_spread = 4, arrival = 'poisson', over = 60, count = " +
           number(1, 15) + ", stay = " + one_of({"0", "20"}) + ", restart_at = " + number(5, 50),
       "upload = '32K', download = '64K', accepts_incoming = false, pieces = 0.2, count = " +
           number(0, 3),
       "upload = '64K', count = 2, behaviour = '" +
           one_of({"free-rider", "reconnecting", "strategic", "aggressive", "conservative",
                   "tyrant", "colluder", "endless"}) +
           "'"});
}

TEST_CASE("One seed gives one peers.csv however many simulations run at once") {
  const std::string first = simulated_csv(5, 1);
  CHECK(first == simulated_csv(5, 3));
  CHECK(first != simulated_csv(6, 1));
}

TEST_CASE("Random simulated swarms conserve bytes and keep their limits under every choker") {
  const auto backend = make_sim_backend();
  choker::Random random(1);
  for (std::uint64_t seed = 0; seed < 25; ++seed) {
    const Scenario scenario = random_swarm(random);
    for (const choker::Registration& entry : backend->chokers()) {
      CAPTURE(scenario.text, entry.name, seed);
      const Run run = simulate(scenario, std::string(entry.name), seed);
      CHECK(byte_balance(run) == 1.0);
      CHECK(last_honest_finish(run).value_or(1e9) >= 0.99 * capacity_bound(run));
      if (entry.name == "stock") CHECK(run.result.ending == Ending::done);
      for (int number = 0; number < std::ssize(run.plan.peers); ++number) {
        const PeerResult& peer = run.result.peers[number];
        const PeerPlan& plan = run.plan.peers[number];
        const double present = seconds_until(run, number, std::nullopt) + 0.001;
        CHECK(total(peer.sent) <= plan.upload.bytes_per_second * present);
        if (plan.download > Rate{})
          CHECK(peer.received <= plan.download.bytes_per_second * present);
        if (peer.finished && plan.group == 1) CHECK(peer.held == scenario.size);
        if (peer.finished && plan.group == 1) CHECK(peer.received >= scenario.size);
      }
    }
  }
}

TEST_CASE("A lone simulated downloader takes the file's size over the seed's rate") {
  const Run run = simulate(swarm_of("size = '50M'\npiece_size = '256K'",
                                    {"upload = '256K', pieces = 1", "upload = '64K'"}),
                           GENERATE("stock", "classic", "fairtorrent", "propshare"));
  CHECK(figure_of(run, "g1", Measure::time) == Approx(200).epsilon(0.02));
}

TEST_CASE("A simulation ends with the reason when a piece's last copy has left") {
  const Run run =
      simulate(swarm_of("size = '50M'\npiece_size = '256K'",
                        {"upload = '64K', pieces = 1, stay = 30", "upload = '64K', count = 4"}),
               "classic");
  CHECK(run.result.ending == Ending::stalled);
  CHECK(run.result.length <= std::chrono::seconds(40));
  REQUIRE(run.result.warnings.size() == 1);
  CHECK(run.result.warnings[0].find("could give piece") != std::string::npos);
}

TEST_CASE("A simulation in which nobody can reach anybody stalls long before its time limit") {
  const Run run = simulate(swarm_of("size = '1M'\npiece_size = '256K'\ntime_limit = '1000h'",
                                    {"upload = '64K', pieces = 1, accepts_incoming = false",
                                     "upload = '64K', accepts_incoming = false"}),
                           "classic");
  CHECK(run.result.ending == Ending::stalled);
  CHECK(run.result.length < std::chrono::hours(1));
}

TEST_CASE("The simulator refuses a swarm that no machine's memory holds") {
  const Plan plan = make_plan(swarm_of("size = '4G'\npiece_size = '16K'\nview = 60000",
                                       {"upload = '1M', pieces = 0.5, count = 60000"}),
                              "classic", 1);
  try {
    make_sim_backend()->check(plan);
    FAIL("it was accepted");
  } catch (const client::Failure& failure) {
    CHECK(failure.code() == client::ExitCode::bad_input);
    CHECK(std::string(failure.what()).find("GiB of memory") != std::string::npos);
  }
}

TEST_CASE("A cancelled simulation gives no result") {
  const Plan plan = make_plan(load_scenario("honest"), "classic", 1);
  CHECK_FALSE(make_sim_backend()->run(plan, {.cancelled = [] { return true; }}));
}

TEST_CASE("Simulated peers arrive in turn and an endless one takes copy after copy") {
  const Run run = simulate(swarm_of("size = '2M'\npiece_size = '64K'",
                                    {"upload = '256K', pieces = 1",
                                     "upload = '1K', count = 5, arrival = 'in-turn', interval = 7",
                                     "upload = '64K', behaviour = 'endless'"}),
                           "stock");
  for (int peer = 2; peer <= 5; ++peer) {
    CHECK(run.result.peers[peer].arrived ==
          run.result.peers[peer - 1].finished.value() + std::chrono::seconds(7));
  }
  CHECK(kib_received(run, 6) > 3 * 2048);
}

TEST_CASE("A throttled simulated peer speeds up on time") {
  const Run run = simulate(
      swarm_of("size = '30M'\npiece_size = '256K'",
               {"upload = '256K', pieces = 1, throttled_upload = '51.2K', throttled_until = 100",
                "upload = '64K'"}),
      "classic");
  CHECK(figure_of(run, "g1", Measure::time) == Approx(200).epsilon(0.03));
}

}  // namespace
}  // namespace plexus::lab::sim::test
