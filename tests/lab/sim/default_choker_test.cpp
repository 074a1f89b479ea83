// Guards plxu's main results. The bounds are looser than docs/results.md, as the runs are few.
#include "tests/lab/sim/simulate.hpp"
#include "tests/support/catch.hpp"

namespace plexus::lab::sim::test {
namespace {

double mean_over_seeds(const Scenario& scenario, const std::string& choker,
                       const std::string& cohort, Measure measure) {
  constexpr int seeds = 6;
  double sum = 0;
  for (int seed = 1; seed <= seeds; ++seed) {
    sum += figure_of(simulate(scenario, choker, seed), cohort, measure);
  }
  return sum / seeds;
}

double time_against_stock(const Scenario& scenario, const std::string& cohort = "all honest") {
  return mean_over_seeds(scenario, "plxu", cohort, Measure::time) /
         mean_over_seeds(scenario, "stock", cohort, Measure::time);
}

double share_held(const Scenario& scenario, const std::string& cohort,
                  const std::string& choker = "plxu") {
  return mean_over_seeds(scenario, choker, cohort, Measure::held);
}

std::vector<std::string> small_uneven() {
  return {"fastest.count=40", "fast.count=40", "slow.count=40", "slowest.count=40",
          "free-riders.count=18"};
}

}  // namespace

TEST_CASE("under plxu free-riders starve and honest peers finish sooner") {
  // Late arrivals look unable to pay for a while, whether or not they are honest.
  const auto [name, most_held] =
      GENERATE(std::pair("free-riders", 0.08), std::pair("late-arrivals", 0.2));
  const Scenario scenario = load_scenario(name);
  CHECK(share_held(scenario, "free-riders") < most_held);
  CHECK(share_held(scenario, "free-riders", "stock") > 0.5);
  CHECK(time_against_stock(scenario) < 0.95);
}

TEST_CASE("honest peers do not pay for plxu") {
  CHECK(time_against_stock(load_scenario("honest")) < 1.06);
  CHECK(time_against_stock(load_scenario("alone"), "tested") < 1.06);
  CHECK(time_against_stock(load_scenario("odd-peers"), "weak") < 2);
}

TEST_CASE("plxu is no slower than stock in any everyday swarm") {
  const std::string name = GENERATE("trickle", "two-downloaders", "first-seeding", "home-link",
                                    "seed-rich", "steady", "firewalled", "many-torrents");
  CAPTURE(name);
  CHECK(time_against_stock(load_scenario("everyday-" + name)) < 1.02);
}

TEST_CASE("reconnecting and colluding gain little against plxu") {
  CHECK(share_held(load_scenario("reconnecting"), "reconnecting") < 0.1);
  CHECK(share_held(load_scenario("colluders"), "colluders") < 0.3);
}

TEST_CASE("in a crowd plxu gives colluders less than stock does and is no slower") {
  const Scenario scenario = swarm_of(
      "size = '32M'\npiece_size = '128K'\nview = 20",
      {"upload = '1M', pieces = 1", "count = 20, upload = '1M'", "count = 60, upload = '256K'",
       "count = 20, upload = '256K', behaviour = 'colluder'"});
  // They keep asking the tracker, and so come to know most of the crowd.
  CHECK(share_held(scenario, "g3") < 0.6 * share_held(scenario, "g3", "stock"));
  CHECK(time_against_stock(scenario) < 1.02);
}

TEST_CASE("two slow seeds do not keep up each other's trust in free-riders") {
  const Scenario scenario = swarm_of(
      "size = '16M'\npiece_size = '64K'\nround = 5",
      {"count = 2, upload = '256K', pieces = 1", "count = 20, upload = '128K', upload_spread = 4",
       "count = 8, upload = '128K', behaviour = 'free-rider'"});
  CHECK(share_held(scenario, "g2") < 0.15);
  CHECK(time_against_stock(scenario) < 1.05);
}

TEST_CASE("in an uneven swarm fast peers carry slow ones and the mean is no worse than stock's") {
  CHECK(time_against_stock(load_scenario("uneven", {small_uneven()})) < 1.05);
}

TEST_CASE("in an uneven swarm the walks bring fast peers together and starve free-riders") {
  std::vector<std::string> changes = small_uneven();
  const Run with = simulate(load_scenario("uneven", {changes}), "plxu");
  changes.emplace_back("tuning.walks=0");
  const Run without = simulate(load_scenario("uneven", {changes}), "plxu");
  CHECK(figure_of(with, "fastest", Measure::time) <
        0.92 * figure_of(without, "fastest", Measure::time));
  CHECK(figure_of(with, "free-riders", Measure::held) <
        figure_of(without, "free-riders", Measure::held) / 2);
}

}  // namespace plexus::lab::sim::test
