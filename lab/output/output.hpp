#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "lab/output/tables.hpp"

namespace plexus::lab {

std::string terminal_table(const Table& table);
std::string terminal_text(const Results& results, const std::vector<Summary>& summaries,
                          bool details);

// A row for each choker, run and peer. Equal simulations give equal text.
std::string peers_csv(const Results& results);

// results.json, peers.csv and report.html.
void save_results(const Results& results, const std::filesystem::path& folder);

}  // namespace plexus::lab
