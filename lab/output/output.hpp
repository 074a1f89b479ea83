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

// One page that needs no other file. There must be a summary.
std::string report_html(const Results& results, const std::vector<Summary>& summaries);

struct PageSection {
  std::string title;
  std::string explanation;
  std::vector<std::string> charts;
  Table table;
};
// A page in the same style, for results of another kind.
std::string page_html(const std::string& title, const std::vector<PageSection>& sections);

// results.json, peers.csv, report.html and chart.svg. There must be a run.
void save_results(const Results& results, const std::filesystem::path& folder);

}  // namespace plexus::lab
