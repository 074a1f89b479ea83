#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "lab/results/summary.hpp"

namespace plexus::lab {

std::string results_json(const Results& results, const std::vector<Summary>& summaries);

// Throws client::Failure for a file that is damaged, or from a later version.
Results load_results(const std::filesystem::path& path);

}  // namespace plexus::lab
