#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <vector>

#include "lab/backend.hpp"
#include "lab/results/results.hpp"
#include "lab/suite.hpp"

namespace plexus::lab {

struct ExperimentOptions {
  std::string scenario;  // a file or a built-in name
  std::vector<std::string> chokers;
  std::vector<std::string> overrides;
  std::string sweep;  // KEY=a,b,c, or empty
  int runs = 1;
  std::uint64_t seed = 1;         // of the first run; each further one adds 1
  int jobs = 0;                   // zero: the back end's choice
  std::vector<SuiteSwarm> suite;  // if any, in place of the scenario and the sweep
};

// All but `cancelled` are called one at a time.
struct Observer {
  std::function<bool()> cancelled = [] { return false; };
  std::function<void()> prepared = [] {};  // before the first run
  // The share of all work that is done, and the time within the run that reports it.
  std::function<void(double, const std::string& run, Duration)> progressed =
      [](double, const std::string&, Duration) {};
  std::function<void(const std::string& name, const Run&)> finished = [](const std::string&,
                                                                         const Run&) {};
};

// Every choker, on every seed, at every value of the sweep.
class Experiment {
 public:
  // Throws client::Failure for anything that can be seen to be wrong before a run.
  Experiment(const ExperimentOptions& options, Backend& backend, Provenance provenance = {});

  // Returns early if cancelled, and throws the first run's error. The runs that had finished are
  // in results() either way.
  void run(const Observer& observer = {});

  [[nodiscard]] const Results& results() const { return results_; }
  [[nodiscard]] int runs_planned() const { return static_cast<int>(jobs_.size()); }

 private:
  struct Job {
    int trial = 0;
    int contender = 0;
    int number = 0;
  };

  void add_sweep();
  void add_suite();
  const Scenario& add_trial(const std::string& value, Scenario scenario);
  void describe_software();
  // One for each trial and contender.
  [[nodiscard]] std::vector<Plan> first_plans() const;
  [[nodiscard]] Plan plan_of(const Job& job) const;
  [[nodiscard]] std::string name_of(const Job& job) const;
  const Run& keep(const Job& job, Plan plan, RunResult result);

  ExperimentOptions options_;
  Backend& backend_;
  Results results_;
  std::vector<std::vector<Scenario>> scenarios_;  // by trial and contender
  std::vector<Job> jobs_;
};

}  // namespace plexus::lab
