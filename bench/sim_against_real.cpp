// Sets saved lab results from real swarms beside the simulator's. scripts/sim-against-real runs it.
#include <cmath>
#include <map>
#include <string>
#include <vector>

#include <fmt/format.h>

#include "bench/sim_figures.hpp"
#include "choker/aips_formula.hpp"

namespace plexus::bench {
namespace {

constexpr double time_tolerance = 0.15;
constexpr double share_tolerance = 0.15;
constexpr double ratio_tolerance = 0.25;
constexpr double size_tolerance = 0.2;
constexpr double exploring_tolerance = 0.1;
constexpr int rounds_to_settle = 6;

bool compare_swarms(const std::string& folder, const std::string& scenario) {
  const Saved real(folder, scenario + "-local");
  const Saved simulated(folder, scenario + "-sim");
  bool agree = true;
  for (int choker = 0; choker < real.chokers(); ++choker) {
    const auto row = [&](const char* cohort, Measure measure) {
      return std::pair(lab::mean_of(real.samples(choker, cohort, measure)),
                       lab::mean_of(simulated.samples(choker, cohort, measure)));
    };
    const auto [real_time, time] = row(lab::all_honest, Measure::time);
    const double error = time.value().mean / real_time.value().mean - 1;
    agree &= std::abs(error) <= time_tolerance;
    fmt::print("| `{}` | `{}` | {} | {} | {:+.0f}% |", scenario, real.label(choker),
               shown(real_time, 1), shown(time, 1), 100 * error);
    if (const auto [real_held, held] = row(lab::all_adversaries, Measure::held); held) {
      const double gap = held->mean - real_held.value().mean;
      agree &= std::abs(gap) <= share_tolerance;
      fmt::print(" {} | {} | {:+.0f} |\n", shown(real_held, 0, 100), shown(held, 0, 100),
                 100 * gap);
    } else {
      fmt::print(" | | |\n");
    }
  }
  return agree;
}

// Each peer's estimates after so many of its rounds. Not knowing a ratio counts as a ratio of 1.
std::map<std::string, std::vector<double>> settled_estimates(const lab::Trial& trial) {
  std::map<std::string, std::vector<double>> values;
  for (const lab::Run& run : trial.runs) {
    std::map<int, std::map<std::string, double>> latest;
    for (const lab::EstimateSample& sample : run.result.estimates) {
      const auto age = sample.time - run.result.peers[sample.peer].arrived.value();
      if (age > rounds_to_settle * trial.scenario.settings.round) continue;
      auto& known = latest[sample.peer] = {{"bandwidth_ratio", 1}};
      for (const auto& [name, value] : sample.estimates) known[name] = value;
    }
    for (const auto& [peer, known] : latest) {
      for (const auto& [name, value] : known) values[name].push_back(value);
    }
  }
  return values;
}

bool check_estimates(const Saved& real, int index) {
  const lab::Trial& trial = real.trial(index);
  const lab::Group& fast = trial.scenario.groups.at(0);
  const lab::Group& slow = trial.scenario.groups.at(1);
  const double size = fast.count + slow.count;
  const choker::SwarmMix truth{fast.upload.bytes_per_second / slow.upload.bytes_per_second,
                               fast.count / size, size};
  const double share =
      choker::AipsFormula(fast.settings).explore({truth, true}, trial.scenario.pieces(), 0).share;
  auto values = settled_estimates(trial);
  const double ratio = lab::median_of(values.at("bandwidth_ratio"));
  const double peers = lab::median_of(values.at("swarm_size"));
  const auto explored = lab::mean_of(real.samples(0, fast.name, Measure::exploring, index));
  fmt::print("| {:.0f} | {:.2f} | {:.0f} | {:.1f} | {:.2f} | {:.2f} | {:.2f} | {} |\n",
             truth.bandwidth_ratio, ratio, size, peers, truth.fast_share,
             lab::median_of(values.at("fast_share")), share, shown(explored, 2));
  return std::abs(ratio / truth.bandwidth_ratio - 1) <= ratio_tolerance &&
         std::abs(peers / size - 1) <= size_tolerance &&
         std::abs(explored.value().mean - share) <= exploring_tolerance;
}

int compare(const std::string& folder) {
  fmt::print(
      "| Scenario | Choker | Honest time, real (s) | Simulated | Error "
      "| Free-riders hold, real (%) | Simulated | Points |\n|---|---|---|---|---|---|---|---|\n");
  bool within = compare_swarms(folder, "free-riders");
  within &= compare_swarms(folder, "honest");

  fmt::print(
      "\n| β | Estimate | N | Estimate | ρ | Estimate | Formula's share | Fast peers' share |\n"
      "|---|---|---|---|---|---|---|---|\n");
  const Saved estimates(folder, "aips-estimates-local");
  for (int trial = 0; trial < estimates.trials(); ++trial) {
    within &= check_estimates(estimates, trial);
  }
  fmt::print("\n{}\n", within ? "All within tolerance." : "Some are OUTSIDE their tolerance.");
  return within ? 0 : 1;
}

}  // namespace
}  // namespace plexus::bench

int main(int argc, char** argv) {
  return plexus::bench::with_folder(argc, argv, plexus::bench::compare);
}
