// The figures as rows of text, for the terminal and the report alike.
#pragma once

#include <string>
#include <vector>

#include "lab/results/summary.hpp"

namespace plexus::lab {

struct Table {
  std::string title;
  std::vector<std::string> header;
  std::vector<std::vector<std::string>> rows;
  std::size_t label_columns = 2;  // the rest hold figures
};

inline constexpr std::string_view table_legend =
    "± is a 95% confidence interval; ≥ counts unfinished peers up to the run's end.";

// Each leaves out tables and columns that would be empty.
std::vector<Table> main_tables(const Summary& summary);
std::vector<Table> detail_tables(const Summary& summary);
Table sweep_table(const Results& results, const std::vector<Summary>& summaries);

// "1.02 ±0.03", or nothing.
std::string with_margin(const std::optional<Interval>& figure, int decimals, double scale = 1,
                        std::string_view unit = "");
void drop_empty_columns(Table& table);

// free-riders on local: 21 peers, 24.0 MiB, 5 runs a choker
std::string caption_of(const Results& results, const Summary& summary);

}  // namespace plexus::lab
