#include "lab/output/suite.hpp"

#include <algorithm>

#include <fmt/format.h>

#include "client/base/quantities.hpp"
#include "lab/output/svg.hpp"
#include "lab/results/suite.hpp"

namespace plexus::lab {
namespace {

std::vector<std::string> suite_cells(const SuiteRow& row) {
  const Summary& summary = *row.summary;
  const ContenderSummary& baseline = summary.contenders[0];
  const auto both = [&](auto figure_of, int decimals, double scale = 1,
                        std::string_view unit = "") {
    const auto cell = [&](const ContenderSummary& contender) {
      const std::optional<Interval> figure = figure_of(contender);
      return figure ? with_margin(Interval{figure->mean}, decimals, scale) : "";
    };
    std::string text = cell(*row.contender);
    if (text.empty()) return text;
    text += unit;
    const bool has_other = row.contender != &baseline && figure_of(baseline);
    return has_other ? fmt::format("{} ({})", text, cell(baseline)) : text;
  };
  const auto of_cohort = [](std::optional<std::size_t> cohort, Measure measure) {
    return [=](const ContenderSummary& contender) {
      return cohort ? contender.standings[*cohort].figures(measure) : std::nullopt;
    };
  };
  const auto of_runners = [](Measure measure) {
    return [=](const ContenderSummary& contender) { return contender.runners.figures(measure); };
  };
  const bool all_finished = row.contender->standings[summary.judged().value()].unfinished == 0;
  return {summary.trial->value,
          row.contender->label,
          (all_finished ? "" : "≥ ") + with_margin(row.ratio, 2),
          both(of_cohort(summary.judged(), Measure::time), 0, 1, " s"),
          with_margin(row.contender->worst_peer, 2),
          both(of_runners(Measure::idle), 0, 100, "%"),
          both(of_runners(Measure::link_delay), 0, 1000, " ms"),
          both(std::mem_fn(&ContenderSummary::over_bound), 2),
          both(of_cohort(summary.find(all_adversaries), Measure::held), 0, 100, "%"),
          both(std::mem_fn(&ContenderSummary::adversary_cost), 2)};
}

std::string suite_caption(const Results& results, const std::vector<Summary>& summaries) {
  const int runs = std::ranges::max(summaries[0].contenders, {}, &ContenderSummary::runs).runs;
  return fmt::format("The suite on {}, {} a choker", results.provenance.backend,
                     client::format_count(runs, "run"));
}

}  // namespace

Table suite_table(const Results& results, const std::vector<Summary>& summaries) {
  Table table{suite_caption(results, summaries),
              {"swarm", "choker", "vs " + results.contenders[0].label, "time", "worst peer", "idle",
               "link delay", "over bound", "adversaries hold", "cost"}};
  for (const SuiteRow& row : suite_rows(summaries)) table.rows.push_back(suite_cells(row));
  drop_empty_columns(table);
  return table;
}

std::vector<std::string> suite_findings(const Results& results,
                                        const std::vector<Summary>& summaries) {
  std::vector<std::string> sentences;
  for (const Contender& contender : results.contenders) {
    std::vector<SuiteRow> rows = suite_rows(summaries);
    std::erase_if(rows, [&](const SuiteRow& row) {
      return !row.ratio || row.contender->label != contender.label;
    });
    if (rows.empty()) continue;
    const auto count = [&](auto is_sure) {
      return std::ranges::count_if(rows,
                                   [&](const SuiteRow& row) { return ((*row.ratio).*is_sure)(1); });
    };
    sentences.push_back(fmt::format(
        "{} does worst in {}, where it takes {} of {}'s time. Of {}, it is surely slower in {} and "
        "surely faster in {}, and the geometric mean is {:.2f}.",
        contender.label, rows[0].summary->trial->value, with_margin(rows[0].ratio, 2),
        results.contenders[0].label, client::format_count(std::ssize(rows), "swarm"),
        count(&Interval::surely_above), count(&Interval::surely_below),
        geometric_mean(rows, contender.label).value()));
  }
  return sentences;
}

std::vector<std::string> suite_warnings(const std::vector<Summary>& summaries) {
  std::vector<std::string> sentences;
  for (const Summary& summary : summaries) {
    for (const std::string& warning : summary.warnings) {
      sentences.push_back(fmt::format("{}: {}", summary.trial->value, warning));
    }
  }
  return sentences;
}

std::string suite_chart(const Results& results, const std::vector<Summary>& summaries) {
  std::vector<BarPanel> panels;
  const std::vector<SuiteRow> rows = suite_rows(summaries);
  for (std::size_t index = 1; index < results.contenders.size(); ++index) {
    const std::string& label = results.contenders[index].label;
    BarPanel panel{
        .title = fmt::format("Time of {} against {}", label, results.contenders[0].label),
        .mark = 1};
    for (const SuiteRow& row : rows) {
      if (!row.ratio || row.contender->label != label) continue;
      panel.bars.push_back({row.summary->trial->value, chart_colour(index), *row.ratio,
                            fmt::format("{:.2f}", row.ratio->mean)});
    }
    panels.push_back(std::move(panel));
  }
  return draw(panels, suite_caption(results, summaries) + "; whiskers are 95% intervals");
}

}  // namespace plexus::lab
