#include "lab/results/summary.hpp"

#include <algorithm>
#include <cmath>

#include <fmt/format.h>

namespace plexus::lab {
namespace {

using Runs = std::vector<const Run*>;

template <typename Sums, typename Amounts>
void add_shares(Sums& sums, const Amounts& amounts, double whole) {
  for (std::size_t index = 0; index < amounts.size(); ++index) {
    sums.at(index) += static_cast<double>(amounts[index]) / whole;
  }
}

void add_flows(Standing& standing, const Run& run, const std::vector<int>& members) {
  const double whole = static_cast<double>(run.plan.scenario.size) * standing.peers;
  for (const int member : members) {
    const PeerResult& peer = run.result.peers[member];
    add_shares(standing.served_by_seeds, peer.served_by_seeds, whole);
    add_shares(standing.served_by_downloaders, peer.served_by_downloaders, whole);
    add_shares(standing.sent_to_group, peer.sent_to_group, whole);
    for (std::size_t index = 0; index < walk_counters.size(); ++index) {
      standing.walks[index] +=
          static_cast<double>(peer.walks.*walk_counters[index].count) / standing.peers;
    }
  }
}

Standing standing_of(const Cohort& cohort, const Runs& runs, const Scenario& scenario) {
  Standing standing{.sent_to_group = std::vector<double>(scenario.groups.size())};
  for (const Run* run : runs)
    standing.peers += static_cast<int>(members_of(cohort, run->plan).size());

  std::map<std::string, std::vector<double>> estimates;
  for (const Run* run : runs) {
    const std::vector<int> members = members_of(cohort, run->plan);
    add_flows(standing, *run, members);
    for (const int member : members) {
      const bool done = cohort.kind == Cohort::Kind::seeds || run->result.peers[member].finished;
      standing.unfinished += done ? 0 : 1;
    }
    for (const EstimateSample& sample : run->result.estimates) {
      if (!std::binary_search(members.begin(), members.end(), sample.peer)) continue;
      for (const auto& [name, value] : sample.estimates) {
        if (std::isfinite(value)) estimates[name].push_back(value);
      }
    }
    const auto figures = measure_cohort(*run, cohort);
    for (std::size_t measure = 0; measure < figures.size(); ++measure) {
      standing.samples[measure].resize(run->number + 1);
      standing.samples[measure].back() = figures[measure];
    }
  }
  for (std::size_t measure = 0; measure < measure_names.size(); ++measure) {
    standing.figures[measure] = mean_of(standing.samples[measure]);
  }
  for (const auto& [name, values] : estimates) standing.estimates[name] = median_of(values);
  return standing;
}

void compare_groups(const Summary& summary, ContenderSummary& contender) {
  const auto& cohorts = summary.cohorts;
  for (std::size_t index = 0; index < cohorts.size(); ++index) {
    if (!cohorts[index].is_group) continue;
    const Group& group = summary.trial->scenario.groups[cohorts[index].groups[0]];
    for (std::size_t other = 0; other < cohorts.size(); ++other) {
      if (!cohorts[other].is_group || cohorts[other].name != group.compare_with) continue;
      contender.standings[index].against_group =
          ratio_of(contender.standings[index].samples(Measure::time),
                   contender.standings[other].samples(Measure::time));
    }
  }
}

ContenderSummary summarise_contender(const Summary& summary, const std::string& label,
                                     const Runs& runs) {
  ContenderSummary contender{.label = label, .runs = static_cast<int>(runs.size())};
  for (const Cohort& cohort : summary.cohorts) {
    contender.standings.push_back(standing_of(cohort, runs, summary.trial->scenario));
  }
  contender.runners =
      standing_of(runners_of(summary.trial->scenario), runs, summary.trial->scenario);
  compare_groups(summary, contender);
  Samples bounds;
  Samples finishes;
  Samples balances;
  for (const Run* run : runs) {
    bounds.emplace_back(capacity_bound(*run));
    finishes.push_back(last_honest_finish(*run));
    balances.push_back(byte_balance(*run));
    contender.cpu_wait = std::max(contender.cpu_wait, run->result.cpu_wait);
  }
  contender.bound = mean_of(bounds);
  if (std::count(finishes.begin(), finishes.end(), std::nullopt) == 0) {
    contender.last_finish = mean_of(finishes);
    contender.over_bound = ratio_of(finishes, bounds);
  }
  contender.balance = mean_of(balances);
  return contender;
}

void compare_with_baseline(ContenderSummary& contender, const ContenderSummary& baseline) {
  for (std::size_t cohort = 0; cohort < contender.standings.size(); ++cohort) {
    Standing& standing = contender.standings[cohort];
    for (std::size_t measure = 0; measure < measure_names.size(); ++measure) {
      standing.ratios[measure] =
          ratio_of(standing.samples[measure], baseline.standings[cohort].samples[measure]);
    }
  }
}

// Within a group, peers are numbered in the order of their arrival.
// The highest of many noisy ratios has no honest interval.
std::optional<Interval> worst_peer(const Cohort& cohort, const Runs& runs, const Runs& baseline) {
  const auto times_of = [&](const Runs& each) {
    std::map<int, Samples> times;
    for (const Run* run : each) {
      for (const int peer : members_of(cohort, run->plan)) {
        const PeerResult& result = run->result.peers[peer];
        if (!result.arrived) continue;
        times[peer].resize(run->number + 1);
        times[peer].back() = seconds_until(*run, peer, result.finished);
      }
    }
    return times;
  };
  auto theirs = times_of(baseline);
  std::optional<Interval> worst;
  for (const auto& [peer, ours] : times_of(runs)) {
    const auto ratio = ratio_of(ours, theirs[peer]);
    if (ratio && (!worst || ratio->mean > worst->mean)) worst = Interval{ratio->mean};
  }
  return worst;
}

void add_adversary_costs(Summary& with, const Summary& without) {
  for (std::size_t index = 0; index < with.contenders.size() && with.judged(); ++index) {
    const auto time_in = [&](const Summary& summary) {
      return summary.contenders[index].standings[summary.judged().value()].samples(Measure::time);
    };
    with.contenders[index].adversary_cost = ratio_of(time_in(with), time_in(without));
  }
}

Summary summarise_trial(const Trial& trial, const std::vector<Contender>& contenders) {
  Summary summary{.trial = &trial, .cohorts = cohorts_of(trial.scenario)};
  std::map<std::string, std::string> concerns;
  for (int index = 0; index < std::ssize(contenders); ++index) {
    const Runs runs = trial.runs_of(index);
    std::map<std::string, int> warned;
    for (const Run* run : runs) {
      for (const std::string& warning : warnings_of(*run)) ++warned[warning];
    }
    const std::string& label = contenders[index].label;
    for (const auto& [warning, count] : warned) {
      std::string& list = concerns[warning];
      list +=
          fmt::format("{}{} of {} with {}", list.empty() ? "" : ", ", count, runs.size(), label);
    }
    summary.contenders.push_back(summarise_contender(summary, label, runs));
    if (index == 0) continue;
    compare_with_baseline(summary.contenders.back(), summary.contenders.front());
    if (const auto judged = summary.judged()) {
      summary.contenders.back().worst_peer =
          worst_peer(summary.cohorts[*judged], runs, trial.runs_of(0));
    }
  }
  for (const auto& [warning, list] : concerns) {
    summary.warnings.push_back(fmt::format("{} (Runs: {}.)", warning, list));
  }
  return summary;
}

}  // namespace

std::optional<std::size_t> Summary::find(std::string_view cohort) const {
  for (std::size_t index = 0; index < cohorts.size(); ++index) {
    if (!cohorts[index].is_group && cohorts[index].name == cohort) return index;
  }
  return std::nullopt;
}

std::optional<std::size_t> Summary::judged() const {
  return find(under_test) ? find(under_test) : find(all_honest);
}

std::vector<Summary> summarise(const Results& results) {
  std::vector<Summary> summaries;
  for (const Trial& trial : results.trials) {
    if (!trial.runs.empty()) summaries.push_back(summarise_trial(trial, results.contenders));
  }
  for (Summary& with : summaries) {
    for (const Summary& without : summaries) {
      if (without.trial->value == with.trial->value + without_adversaries)
        add_adversary_costs(with, without);
    }
  }
  return summaries;
}

}  // namespace plexus::lab
