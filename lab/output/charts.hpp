// The report's charts, as SVG. Where there are several, there is one for each choker.
#pragma once

#include <string>
#include <vector>

#include "lab/results/summary.hpp"

namespace plexus::lab {

// Honest peers' time and the adversaries' gain, side by side.
std::string overview_chart(const Results& results, const Summary& summary);
std::vector<std::string> completion_charts(const Summary& summary);
std::vector<std::string> progress_charts(const Summary& summary);
std::vector<std::string> exchange_charts(const Summary& summary);
std::vector<std::string> flow_charts(const Summary& summary);
// The overview's two figures over the values of the sweep.
std::vector<std::string> sweep_charts(const Results& results,
                                      const std::vector<Summary>& summaries);

}  // namespace plexus::lab
