#pragma once

#include <vector>

#include "lab/results/summary.hpp"

namespace plexus::lab {

// One choker in one swarm of a suite.
struct SuiteRow {
  const Summary* summary = nullptr;
  const ContenderSummary* contender = nullptr;
  std::optional<Interval> ratio;  // of the judged peers' time, to the first choker's
};

// The worst first. The first choker has rows only if it is alone.
std::vector<SuiteRow> suite_rows(const std::vector<Summary>& summaries);
// Of one choker's ratios.
std::optional<double> geometric_mean(const std::vector<SuiteRow>& rows, const std::string& label);

}  // namespace plexus::lab
