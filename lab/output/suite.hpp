// A suite's figures, for the terminal and the report alike.
#pragma once

#include "lab/output/tables.hpp"

namespace plexus::lab {

Table suite_table(const Results& results, const std::vector<Summary>& summaries);
inline constexpr std::string_view suite_legend =
    "Brackets hold the first choker's figure. Worst peer is the highest ratio of one peer's time "
    "to "
    "its own under that choker, and noise alone raises it. Idle is the share of upload that went "
    "unused while it was wanted, and link delay the mean wait in a peer's own uplink; both are for "
    "the peers under test. Over bound is the last finish over the capacity bound. Cost is the "
    "honest "
    "time over that without the adversaries.";

// A sentence for each choker but the first.
std::vector<std::string> suite_findings(const Results& results,
                                        const std::vector<Summary>& summaries);
// Each names its swarm.
std::vector<std::string> suite_warnings(const std::vector<Summary>& summaries);
std::string suite_chart(const Results& results, const std::vector<Summary>& summaries);

}  // namespace plexus::lab
