#include <algorithm>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "client/base/text.hpp"
#include "lab/output/output.hpp"
#include "lab/output/suite.hpp"
#include "lab/results/verdict.hpp"

namespace plexus::lab {
namespace {

std::string wrapped(const std::string& sentence) {
  constexpr int line_width = 96;
  return fmt::format("{}\n",
                     fmt::join(client::wrap(client::printable(sentence), line_width), "\n"));
}

std::string suite_text(const Results& results, const std::vector<Summary>& summaries) {
  std::string text = terminal_table(suite_table(results, summaries)) + '\n';
  for (const std::string& finding : suite_findings(results, summaries)) text += wrapped(finding);
  for (const std::string& warning : suite_warnings(summaries))
    text += wrapped("Warning in " + warning);
  return text + '\n' + wrapped(std::string(suite_legend));
}

}  // namespace

std::string terminal_table(const Table& table) {
  auto rows = table.rows;
  rows.insert(rows.begin(), table.header);
  std::vector<int> widths(table.header.size());
  for (auto& row : rows) {
    for (std::size_t column = 0; column < row.size(); ++column) {
      row[column] = client::printable(row[column]);
      widths[column] = std::max(widths[column], client::display_width(row[column]));
    }
  }
  std::string text = client::printable(table.title) + '\n';
  for (const auto& row : rows) {
    for (std::size_t column = 0; column < row.size(); ++column) {
      const std::string padding(widths[column] - client::display_width(row[column]), ' ');
      text += "  " + (column < table.label_columns ? row[column] + padding : padding + row[column]);
    }
    text.resize(text.find_last_not_of(' ') + 1);
    text += '\n';
  }
  return text;
}

std::string terminal_text(const Results& results, const std::vector<Summary>& summaries,
                          bool details) {
  std::string text;
  for (const Summary& summary : summaries) {
    if (results.is_suite() && !details) break;
    text += wrapped(caption_of(results, summary)) + '\n';
    for (const Table& table : main_tables(summary)) text += terminal_table(table) + '\n';
    if (details) {
      for (const Table& table : detail_tables(summary)) text += terminal_table(table) + '\n';
    }
    const Verdict verdict = judge(summary);
    text += wrapped(verdict.headline + '.');
    for (const std::string& reason : verdict.reasons) text += wrapped(reason);
    for (const std::string& warning : summary.warnings) text += wrapped("Warning: " + warning);
    text += '\n';
  }
  if (results.is_suite()) {
    text += suite_text(results, summaries);
  } else if (!results.sweep_key.empty()) {
    text += terminal_table(sweep_table(results, summaries)) + '\n';
  }
  for (const auto& [name, meaning] : results.software)
    text += wrapped(fmt::format("{}: {}.", name, meaning));
  for (const std::string& caveat : results.caveats) text += wrapped(caveat);
  if (!results.cut_short.empty()) text += wrapped("Cut short: " + results.cut_short);
  return text + std::string(table_legend) + '\n';
}

}  // namespace plexus::lab
