#pragma once

#include <algorithm>
#include <string>
#include <utility>
#include <vector>

#include "lab/results/measures.hpp"
#include "lab/scenario_file.hpp"
#include "lab/sim/swarm.hpp"

namespace plexus::lab::sim::test {

// A choker named "scripted" is made by the factory.
inline Run simulate(Scenario scenario, const std::string& choker, std::uint64_t seed = 1,
                    choker::Factory scripted = {}) {
  const auto backend = make_sim_backend();
  std::vector<choker::Registration> chokers(backend->chokers().begin(), backend->chokers().end());
  chokers.push_back({"scripted", "", std::move(scripted), {}});
  Run run{.plan = make_plan(std::move(scenario), choker, seed)};
  run.result = Swarm(run.plan, chokers).run({}).value();
  return run;
}

// Each group is the inside of a TOML inline table.
inline Scenario swarm_of(const std::string& top, const std::vector<std::string>& groups) {
  std::string text = top + "\ngroup = [";
  for (std::size_t index = 0; index < groups.size(); ++index) {
    text += "{name = 'g" + std::to_string(index) + "', " + groups[index] + "},\n";
  }
  return parse_scenario(text + "]\n", "test");
}

inline double figure_of(const Run& run, const std::string& cohort, Measure measure) {
  const auto cohorts = cohorts_of(run.plan.scenario);
  const auto found = std::find_if(cohorts.begin(), cohorts.end(),
                                  [&](const Cohort& each) { return each.name == cohort; });
  return measure_cohort(run, cohorts.at(found - cohorts.begin()))(measure).value();
}

inline double kib_received(const Run& run, int peer) {
  return static_cast<double>(run.result.peers.at(peer).received) / choker::kib;
}

}  // namespace plexus::lab::sim::test
