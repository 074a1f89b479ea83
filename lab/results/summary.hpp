// A trial's figures over all its runs.
#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "lab/results/measures.hpp"
#include "lab/results/statistics.hpp"

namespace plexus::lab {

// One cohort under one choker.
struct Standing {
  int peers = 0;  // over all runs
  int unfinished = 0;
  ByMeasure<Samples> samples;
  ByMeasure<std::optional<Interval>> figures;
  ByMeasure<std::optional<Interval>> ratios;  // to the first choker's
  std::optional<Interval> against_group;      // its time over that of Group::compare_with

  // Means per peer; amounts are in copies of the file.
  std::array<double, choker::reason_count> served_by_seeds{};
  std::array<double, choker::reason_count> served_by_downloaders{};
  std::vector<double> sent_to_group;
  std::array<double, walk_counters.size()> walks{};
  std::map<std::string, double> estimates;  // the median of all samples
};

struct ContenderSummary {
  std::string label;
  int runs = 0;
  std::vector<Standing> standings;  // one for each cohort
  Standing runners;                 // see runners_of()
  // Of the judged peers, the one whose time is longest against its own under the first choker.
  std::optional<Interval> worst_peer;
  // The judged peers' time, over that in the same swarm without its adversaries. Only in a suite.
  std::optional<Interval> adversary_cost;
  std::optional<Interval> over_bound;  // last_finish over bound
  std::optional<Interval> bound;
  std::optional<Interval> last_finish;
  std::optional<Interval> balance;
  double cpu_wait = 0;  // the worst
};

struct Summary {
  const Trial* trial = nullptr;
  std::vector<Cohort> cohorts;
  std::vector<ContenderSummary> contenders;
  std::vector<std::string> warnings;  // each once, with how many runs it concerns

  // One of all_honest, under_test and all_adversaries.
  [[nodiscard]] std::optional<std::size_t> find(std::string_view cohort) const;
  // Whose download time the chokers are judged by.
  [[nodiscard]] std::optional<std::size_t> judged() const;
};

// One for each trial that has a run.
std::vector<Summary> summarise(const Results& results);

}  // namespace plexus::lab
