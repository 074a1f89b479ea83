#include "lab/results/suite.hpp"

#include <algorithm>
#include <cmath>

namespace plexus::lab {

std::vector<SuiteRow> suite_rows(const std::vector<Summary>& summaries) {
  std::vector<SuiteRow> rows;
  for (const Summary& summary : summaries) {
    const auto judged = summary.judged();
    if (!judged || summary.trial->value.ends_with(without_adversaries)) continue;
    const auto& all = summary.contenders;
    for (std::size_t index = all.size() > 1 ? 1 : 0; index < all.size(); ++index) {
      rows.push_back({&summary, &all[index], all[index].standings[*judged].ratios(Measure::time)});
    }
  }
  std::ranges::stable_sort(rows, std::greater(),
                           [](const SuiteRow& row) { return row.ratio ? row.ratio->mean : 0; });
  return rows;
}

std::optional<double> geometric_mean(const std::vector<SuiteRow>& rows, const std::string& label) {
  Samples logarithms;
  for (const SuiteRow& row : rows) {
    if (row.ratio && row.contender->label == label)
      logarithms.emplace_back(std::log(row.ratio->mean));
  }
  const auto mean = mean_of(logarithms);
  return mean ? std::optional(std::exp(mean->mean)) : std::nullopt;
}

}  // namespace plexus::lab
