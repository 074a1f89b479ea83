// Prints the figures of docs/claims.md from the results that scripts/claims saved.
#include <algorithm>
#include <exception>
#include <optional>
#include <string>

#include <fmt/format.h>

#include "bench/sim_figures.hpp"

namespace plexus::bench {
namespace {

using choker::to_seconds;
using lab::all_honest;
using lab::Run;
using lab::Samples;

// Sums over all of a group's peers, measured or not.
struct GroupTotals {
  double seconds_present = 0;
  double received = 0;
  double given = 0;
  double given_within = 0;
};

GroupTotals totals_of(const Run& run, int group) {
  GroupTotals totals;
  for (int number = 0; number < std::ssize(run.plan.peers); ++number) {
    const lab::PeerResult& peer = run.result.peers[number];
    if (run.plan.peers[number].group != group || !peer.arrived) continue;
    totals.seconds_present += lab::seconds_until(run, number, std::nullopt);
    totals.received += static_cast<double>(peer.received);
    totals.given += static_cast<double>(lab::total(peer.sent));
    totals.given_within += static_cast<double>(peer.sent_to_group[group]);
  }
  return totals;
}

// A run is the start of a longer one with its seed. So in a sweep of two time limits, their
// difference leaves out the warm-up.
template <typename Figure>
std::optional<lab::Interval> after_warm_up(const Saved& saved, int choker, int group,
                                           Figure figure) {
  Samples samples;
  for (std::size_t run = 0; run < saved.trial().runs.size(); ++run) {
    if (saved.trial().runs[run].contender != choker) continue;
    const GroupTotals early = totals_of(saved.trial(0).runs[run], group);
    const GroupTotals late = totals_of(saved.trial(1).runs.at(run), group);
    samples.emplace_back(figure(
        GroupTotals{late.seconds_present - early.seconds_present, late.received - early.received,
                    late.given - early.given, late.given_within - early.given_within}));
  }
  return lab::mean_of(samples);
}

// One line for each choker: a measure, and its ratio to the first choker's.
void print_measure(const Saved& saved, const std::string& cohort, Measure measure, int trial = 0) {
  const Samples first = saved.samples(0, cohort, measure, trial);
  for (int choker = 0; choker < saved.chokers(); ++choker) {
    const Samples samples = saved.samples(choker, cohort, measure, trial);
    fmt::print("  {:12} {:16} {:28} {:18} {}\n", cohort,
               lab::measure_names[static_cast<std::size_t>(measure)], saved.label(choker),
               shown(lab::mean_of(samples), measure == Measure::time ? 0 : 3),
               choker > 0 ? "ratio " + shown(lab::ratio_of(samples, first), 3) : "");
  }
}

void print_honest(const Saved& saved) {
  fmt::print("PLXU figures 5 to 7, starting with {:.0f}%\n",
             100 * saved.trial().scenario.groups[0].pieces);
  print_measure(saved, all_honest, Measure::time);
  print_measure(saved, all_honest, Measure::fairness_spread);
}

void print_head_start(const std::string& folder) { print_honest(Saved(folder, "honest-10")); }

void print_honest_and_free_riders(const std::string& folder) {
  const Saved honest(folder, "honest");
  print_honest(honest);
  fmt::print("PLXU Theorems 2 and 5\n");
  for (const lab::Group& group : honest.trial().scenario.groups) {
    print_measure(honest, group.name, Measure::fairness);
  }

  fmt::print("PLXU Theorem 1\n");
  const Saved attacked(folder, "free-riders");
  print_measure(attacked, "free-riders", Measure::received);
  for (int choker = 0; choker < attacked.chokers(); ++choker) {
    fmt::print("  honest time over that without free-riders, {}: {}\n", attacked.label(choker),
               shown(lab::ratio_of(attacked.samples(choker, all_honest, Measure::time),
                                   honest.samples(choker, all_honest, Measure::time)),
                     3));
  }
}

void print_cheats(const std::string& folder) {
  fmt::print("PLXU Theorems 3 and 6\n");
  const Saved saved(folder, "strategic");
  for (const char* group : {"slow", "cheats", "aggressive", "conservative"}) {
    for (const Measure measure :
         {Measure::fairness, Measure::held, Measure::given, Measure::time}) {
      print_measure(saved, group, measure);
    }
  }
}

// What the climbers fell behind the class that they are bound for, as time at their old class's
// speed. That is the mean delay of the climb, whether it comes at once or by steps.
double periods_to_climb(const Run& run) {
  enum : std::size_t { slow, middle, fast, climbers };
  const lab::Scenario& scenario = run.plan.scenario;
  const auto& progress = run.result.progress;
  const auto from = std::find_if(progress.begin(), progress.end(), [&](const auto& sample) {
    return sample.time >= scenario.groups[climbers].throttled_until;
  });
  const auto gained = [&](std::size_t group) {
    return progress.back().held[group] - from->held[group];
  };
  const double periods =
      to_seconds(progress.back().time - from->time) / to_seconds(scenario.settings.period());
  return periods * (gained(middle) - gained(climbers)) / (gained(middle) - gained(slow));
}

void print_sieve(const std::string& folder) {
  fmt::print("PLXU Theorems 2, 5 and 7, once the classes have formed\n");
  const Saved saved(folder, "sieve");
  const auto fairness = [](const GroupTotals& totals) { return totals.received / totals.given; };
  for (int choker = 0; choker < saved.chokers(); ++choker) {
    fmt::print("  {:28} periods to climb {}; F from the slow class up", saved.label(choker),
               shown(lab::mean_of(saved.each(choker, periods_to_climb, 1)), 1));
    for (int group = 0; group < 3; ++group) {
      fmt::print(", {}", shown(after_warm_up(saved, choker, group, fairness), 3));
    }
    fmt::print("\n");
  }
}

void print_clusters(const std::string& folder) {
  fmt::print("AIPS Theorem 3 and figure 7\n");
  const Saved saved(folder, "clusters");
  const auto within = [](const GroupTotals& totals) { return totals.given_within / totals.given; };
  const auto kilobits = [](const GroupTotals& totals) {
    return (totals.received - totals.given) * 8 / choker::kib / totals.seconds_present;
  };
  for (int group = 0; group < 2; ++group) {
    fmt::print("  {}: upload within the class {}, received less given {} kbit/s\n",
               saved.trial().scenario.groups[group].name,
               shown(after_warm_up(saved, 0, group, within), 3),
               shown(after_warm_up(saved, 0, group, kilobits), 1));
  }
}

// By Little's law, from the speed of all the group's peers: slow ones outlast a run.
double steady_time(const Run& run, int group) {
  const GroupTotals totals = totals_of(run, group);
  return static_cast<double>(run.plan.scenario.size) *
         (1 - run.plan.scenario.groups[group].pieces) * totals.seconds_present / totals.received;
}

double steady_mean_time(const Run& run) {
  const auto& groups = run.plan.scenario.groups;
  const double fast_share =
      to_seconds(groups[1].interval) / to_seconds(groups[0].interval + groups[1].interval);
  return fast_share * steady_time(run, 0) + (1 - fast_share) * steady_time(run, 1);
}

double mean_size(const Run& run) {
  double seconds = 0;
  for (int group = 0; group < std::ssize(run.plan.scenario.groups); ++group) {
    seconds += totals_of(run, group).seconds_present;
  }
  return seconds / to_seconds(run.result.length);
}

void print_rows(const std::string& folder) {
  for (const char* row : {"10-300-20", "10-300-10", "10-400-10", "20-300-20", "20-1000-20"}) {
    const Saved saved(folder, row);
    fmt::print("AIPS table 3, {}: N = {}\n", row, shown(lab::mean_of(saved.each(0, mean_size)), 0));
    print_measure(saved, "fast", Measure::time);
    print_measure(saved, "fast", Measure::upload_use);
    print_measure(saved, "fast", Measure::exploring);
  }
}

void print_sweeps(const std::string& folder) {
  for (const char* name : {"sweep", "sweep-free-riders"}) {
    fmt::print("AIPS figures 8 and 9, {}\n", name);
    const Saved saved(folder, name);
    for (int choker = 0; choker < saved.chokers(); ++choker) {
      const auto fast = saved.each(choker, [](const Run& run) { return steady_time(run, 0); });
      fmt::print("  {:28} fast {:12} all honest {}\n", saved.label(choker),
                 shown(lab::mean_of(fast), 0),
                 shown(lab::mean_of(saved.each(choker, steady_mean_time)), 0));
    }
  }
}

int print_claims(const std::string& folder) {
  int status = 0;
  for (const auto print : {print_head_start, print_honest_and_free_riders, print_cheats,
                           print_sieve, print_clusters, print_rows, print_sweeps}) {
    // An experiment that is missing should not hide the others.
    try {
      print(folder);
    } catch (const std::exception& error) {
      fmt::print("  missing: {}\n", error.what());
      status = 1;
    }
  }
  return status;
}

}  // namespace
}  // namespace plexus::bench

int main(int argc, char** argv) {
  return plexus::bench::with_folder(argc, argv, plexus::bench::print_claims);
}
