#include "lab/output/output.hpp"

#include "client/base/files.hpp"
#include "lab/output/charts.hpp"
#include "lab/output/suite.hpp"
#include "lab/results/results_file.hpp"

namespace plexus::lab {

void save_results(const Results& results, const std::filesystem::path& folder) {
  const std::vector<Summary> summaries = summarise(results);
  client::write_atomically(folder / "results.json", results_json(results, summaries));
  client::write_atomically(folder / "peers.csv", peers_csv(results));
  client::write_atomically(folder / "report.html", report_html(results, summaries));
  const auto charts = results.is_suite() ? std::vector{suite_chart(results, summaries)}
                      : results.sweep_key.empty()
                          ? std::vector{overview_chart(results, summaries[0])}
                          : sweep_charts(results, summaries);
  if (!charts.empty()) client::write_atomically(folder / "chart.svg", charts[0]);
}

}  // namespace plexus::lab
