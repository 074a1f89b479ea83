#pragma once

#include <optional>
#include <string>
#include <vector>

#include "lab/results/summary.hpp"

namespace plexus::lab {

struct Verdict {
  std::optional<std::size_t> winner;  // the contender that beats every other
  std::string headline;
  std::vector<std::string> reasons;  // a sentence or two for each contender but the first
};

// One choker beats another if it alone leaves no honest peer unfinished. Failing that it must leave
// no more of them, and they must be surely faster; or else adversaries must surely gain less, while
// it is surely at most 5% slower.
Verdict judge(const Summary& summary);

// What shows best how well this scenario's adversaries did.
Measure adversary_measure(const Scenario& scenario);

}  // namespace plexus::lab
