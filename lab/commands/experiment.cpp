#include "lab/commands/experiment.hpp"

#include <algorithm>
#include <atomic>
#include <exception>
#include <mutex>
#include <thread>
#include <utility>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "client/base/failure.hpp"
#include "client/base/text.hpp"
#include "lab/names.hpp"
#include "lab/scenario_file.hpp"

namespace plexus::lab {
namespace {

[[noreturn]] void refuse_usage(const std::string& message) {
  throw client::Failure(client::ExitCode::usage, message);
}

std::vector<std::string> split_list(const std::string& text, char separator) {
  std::vector<std::string> parts;
  for (const std::string& part : client::split(text, separator)) {
    if (!client::trim(part).empty()) parts.emplace_back(client::trim(part));
  }
  return parts;
}

Contender parse_contender(const std::string& text, std::span<const choker::Registration> known) {
  const std::vector<std::string> parts = split_list(text, ':');
  const auto found = std::find_if(known.begin(), known.end(), [&](const auto& entry) {
    return !parts.empty() && entry.name == parts[0];
  });
  if (found == known.end()) {
    std::vector<std::string_view> names;
    for (const auto& entry : known) names.push_back(entry.name);
    refuse_usage(fmt::format("--chokers: {} is not one of this back end's: {}", client::quote(text),
                             fmt::join(names, ", ")));
  }
  Contender contender{std::string(client::trim(text)), parts[0]};
  for (auto part = parts.begin() + 1; part != parts.end(); ++part) {
    const std::string key = part->substr(0, part->find('='));
    const bool setting = key == "strict" || key == "drain_cap" || key == "drain_expiry";
    if (!setting && std::count(found->tuning.begin(), found->tuning.end(), key) == 0) {
      refuse_usage(fmt::format("--chokers: {} does not read {}; it reads: {}", found->name,
                               client::quote(key), fmt::join(found->tuning, ", ")));
    }
    contender.overrides.push_back(setting ? *part : "tuning." + *part);
  }
  return contender;
}

void check_can_finish(const Plan& plan) {
  if (plan.scenario.stop == StopRule::time_limit) return;
  bool awaits_any = false;
  for (int peer = 0; peer < std::ssize(plan.peers); ++peer) awaits_any |= plan.awaits(peer);
  if (!awaits_any) {
    refuse_scenario(plan, "stop: there is no measured peer for this rule to wait for");
  }
  if (const auto piece = unavailable_piece(plan)) {
    refuse_scenario(plan, fmt::format("can never finish: no honest peer starts with piece {} (seed "
                                      "{}); add a group with pieces = 1, or raise pieces",
                                      *piece, plan.seed));
  }
}

}  // namespace

Experiment::Experiment(const ExperimentOptions& options, Backend& backend, Provenance provenance)
    : options_(options), backend_(backend), results_{std::move(provenance)} {
  auto& contenders = results_.contenders;
  std::vector<std::string> labels;
  for (const std::string& text : options.chokers) {
    Contender& contender = contenders.emplace_back(parse_contender(text, backend.chokers()));
    labels.push_back(contender.label);
    const auto copies = std::count(labels.begin(), labels.end(), contender.label);
    if (copies > 1) contender.label += fmt::format("#{}", copies);
  }
  if (contenders.empty()) refuse_usage("--chokers: name at least one");

  options.suite.empty() ? add_sweep() : add_suite();

  // The chokers take turns, and each goes first in turn, so that a host whose load drifts
  // favours none of them.
  const auto count = static_cast<int>(contenders.size());
  for (int number = 0; number < options.runs; ++number) {
    for (int trial = 0; trial < std::ssize(results_.trials); ++trial) {
      for (int turn = 0; turn < count; ++turn) {
        jobs_.push_back({trial, (number + turn) % count, number});
        const Plan plan = plan_of(jobs_.back());
        backend.check(plan);
        if (turn + 1 == count) check_can_finish(plan);  // the choker has no bearing on it
      }
    }
  }
  describe_software();
}

void Experiment::add_sweep() {
  const std::string& sweep = options_.sweep;
  const std::size_t equals = std::min(sweep.find('='), sweep.size());
  results_.sweep_key = sweep.substr(0, equals);
  const auto values = sweep.empty()
                          ? std::vector<std::string>{""}
                          : split_list(sweep.substr(std::min(equals + 1, sweep.size())), ',');
  if (values.empty()) refuse_usage("--sweep: expected KEY=a,b,c");
  for (const std::string& value : values) {
    ScenarioOptions reading{options_.overrides, backend_.chokers()};
    if (!sweep.empty()) reading.overrides.push_back(results_.sweep_key + '=' + value);
    // Read once, since the source may be a pipe.
    add_trial(value, results_.trials.empty() ? load_scenario(options_.scenario, reading)
                                             : parse_scenario(results_.trials[0].scenario.text,
                                                              options_.scenario, reading));
  }
}

void Experiment::add_suite() {
  results_.sweep_key = suite_key;
  for (const auto& [name, text] : options_.suite) {
    ScenarioOptions reading{options_.overrides, backend_.chokers()};
    for (const Group& group : add_trial(name, parse_scenario(text, name, reading)).groups) {
      if (!group.honest()) reading.overrides.push_back(group.name + ".count=0");
    }
    if (reading.overrides == options_.overrides) continue;
    add_trial(name + without_adversaries, parse_scenario(text, name, reading));
  }
}

const Scenario& Experiment::add_trial(const std::string& value, Scenario scenario) {
  const std::string& origin = results_.is_suite() ? scenario.name : options_.scenario;
  auto& variants = scenarios_.emplace_back();
  for (const Contender& contender : results_.contenders) {
    std::vector<std::string> all = scenario.overrides;
    all.insert(all.end(), contender.overrides.begin(), contender.overrides.end());
    variants.push_back(parse_scenario(scenario.text, origin, {all, backend_.chokers()}));
  }
  results_.trials.push_back({value, std::move(scenario)});
  return results_.trials.back().scenario;
}

void Experiment::describe_software() {
  std::set<std::string> names;
  std::set<std::string> caveats;
  for (const Plan& plan : first_plans()) {
    names.insert(plan.choker);
    for (const Group& group : plan.scenario.groups) {
      names.emplace(group.client != Client::plexus ? lab::name_of(group.client) : group.choker);
    }
    for (const std::string& caveat : backend_.caveats(plan)) caveats.insert(caveat);
  }
  for (const std::string& name : names) {
    if (const std::string meaning = backend_.describe(name); !meaning.empty())
      results_.software[name] = meaning;
  }
  results_.caveats.assign(caveats.begin(), caveats.end());
}

std::vector<Plan> Experiment::first_plans() const {
  std::vector<Plan> plans;
  for (const Job& job : jobs_) {
    if (job.number == 0) plans.push_back(plan_of(job));
  }
  return plans;
}

Plan Experiment::plan_of(const Job& job) const {
  return make_plan(scenarios_[job.trial][job.contender], results_.contenders[job.contender].choker,
                   options_.seed + job.number);
}

std::string Experiment::name_of(const Job& job) const {
  std::string name =
      fmt::format("{}, run {}", results_.contenders[job.contender].label, job.number + 1);
  if (results_.sweep_key.empty()) return name;
  return fmt::format("{}, {}={}", name, results_.sweep_key, results_.trials[job.trial].value);
}

const Run& Experiment::keep(const Job& job, Plan plan, RunResult result) {
  auto& runs = results_.trials[job.trial].runs;
  const auto place = std::find_if(runs.begin(), runs.end(), [&](const Run& run) {
    return std::pair(run.contender, run.number) > std::pair(job.contender, job.number);
  });
  return *runs.insert(place, {job.contender, job.number, std::move(plan), std::move(result)});
}

void Experiment::run(const Observer& observer) {
  backend_.prepare(first_plans());
  observer.prepared();
  std::mutex mutex;
  std::atomic<std::size_t> next = 0;
  std::atomic<bool> failed = false;
  std::exception_ptr failure;
  std::vector<double> fractions(jobs_.size());
  double done = 0;
  int kept = 0;
  const auto cancelled = [&] { return failed || observer.cancelled(); };
  results_.cut_short = "the lab was still running";

  const auto run_job = [&](std::size_t index) {
    const Job& job = jobs_[index];
    const auto progressed = [&](Duration time, double fraction) {
      const std::scoped_lock lock(mutex);
      done += fraction - std::exchange(fractions[index], fraction);
      observer.progressed(done / runs_planned(), name_of(job), time);
    };
    Plan plan = plan_of(job);
    auto result = backend_.run(plan, {cancelled, progressed});
    if (!result) return;
    progressed(result->length, 1);
    const std::scoped_lock lock(mutex);
    ++kept;
    observer.finished(name_of(job), keep(job, std::move(plan), std::move(*result)));
  };
  const auto work = [&] {
    try {
      for (std::size_t index = next++; index < jobs_.size() && !cancelled(); index = next++) {
        run_job(index);
      }
    } catch (const std::exception& error) {
      const std::scoped_lock lock(mutex);
      if (failed.exchange(true)) return;
      failure = std::current_exception();
      results_.cut_short = error.what();
    }
  };

  const int jobs = options_.jobs > 0 ? options_.jobs : backend_.default_jobs();
  std::vector<std::jthread> workers(std::clamp(jobs, 1, runs_planned()));
  for (std::jthread& worker : workers) worker = std::jthread(work);
  workers.clear();
  if (failure) std::rethrow_exception(failure);
  results_.cut_short = kept < runs_planned()
                           ? fmt::format("interrupted after {} of {} runs", kept, runs_planned())
                           : "";
}

}  // namespace plexus::lab
