#include "lab/output/tables.hpp"

#include <algorithm>
#include <functional>
#include <set>

#include <fmt/format.h>

#include "client/base/quantities.hpp"
#include "lab/results/verdict.hpp"

namespace plexus::lab {
namespace {

using Figure = std::optional<Interval>;

struct Column {
  std::string header;
  std::function<std::string(const Standing&)> cell;
};

std::string seconds_cell(const Figure& figure) {
  return with_margin(figure, figure && figure->mean >= 1000 ? 0 : 1, 1, " s");
}

std::string percent_cell(double share) {
  return share > 0 ? fmt::format("{:.1f}%", 100 * share) : "";
}

std::string time_cell(const Standing& standing, Measure measure = Measure::time) {
  const std::string text = seconds_cell(standing.figures(measure));
  return standing.unfinished > 0 && !text.empty() ? "≥ " + text : text;
}

Column figure_column(std::string header, Measure measure, int decimals, double scale = 1,
                     std::string_view unit = "") {
  return {std::move(header), [=](const Standing& standing) {
            return with_margin(standing.figures(measure), decimals, scale, unit);
          }};
}

Column mean_column(std::string header, Measure measure, int decimals, double scale = 1,
                   std::string_view unit = "") {
  return {std::move(header), [=](const Standing& standing) {
            const Figure& figure = standing.figures(measure);
            return figure ? with_margin(Interval{figure->mean}, decimals, scale, unit) : "";
          }};
}

Column finished_column() {
  return {"finished", [](const Standing& standing) {
            if (!standing.figures(Measure::time)) return std::string();
            return fmt::format("{}/{}", standing.peers - standing.unfinished, standing.peers);
          }};
}

Column time_column() {
  return {"time", [](const Standing& standing) { return time_cell(standing); }};
}

Column ratio_column(std::string header, Measure measure) {
  return {std::move(header),
          [=](const Standing& standing) { return with_margin(standing.ratios(measure), 3); }};
}

Column against_column() {
  return {"vs its match",
          [](const Standing& standing) { return with_margin(standing.against_group, 2); }};
}

// A row for each cohort that is wanted and each choker.
void add_table(std::vector<Table>& tables, const Summary& summary, std::string title,
               const std::function<bool(const Cohort&)>& wanted,
               const std::vector<Column>& columns) {
  Table table{std::move(title), {"group", "choker"}};
  for (const Column& column : columns) table.header.push_back(column.header);
  for (std::size_t index = 0; index < summary.cohorts.size(); ++index) {
    const Cohort& cohort = summary.cohorts[index];
    if (!wanted(cohort) || (!cohort.is_group && cohort.groups.size() == 1)) continue;
    std::string name = cohort.name;
    for (const ContenderSummary& contender : summary.contenders) {
      std::vector<std::string> row{name, contender.label};
      for (const Column& column : columns) row.push_back(column.cell(contender.standings[index]));
      if (std::count(row.begin() + 2, row.end(), "") == std::ssize(columns)) continue;
      table.rows.push_back(std::move(row));
      name.clear();
    }
  }
  drop_empty_columns(table);
  if (!table.rows.empty()) tables.push_back(std::move(table));
}

std::vector<Column> reason_columns() {
  std::vector<Column> columns;
  for (const bool seeds : {true, false}) {
    for (int reason = 0; reason < choker::reason_count; ++reason) {
      columns.push_back({fmt::format("{}:{}", seeds ? "seed" : "peer",
                                     to_string(static_cast<choker::Reason>(reason))),
                         [=](const Standing& standing) {
                           return percent_cell(seeds ? standing.served_by_seeds[reason]
                                                     : standing.served_by_downloaders[reason]);
                         }});
    }
  }
  return columns;
}

std::vector<Column> walk_columns() {
  std::vector<Column> columns;
  for (std::size_t index = 0; index < walk_counters.size(); ++index) {
    columns.push_back({std::string(walk_counters[index].name), [=](const Standing& standing) {
                         const double count = standing.walks[index];
                         return count > 0 ? fmt::format("{:.1f}", count) : "";
                       }});
  }
  return columns;
}

std::vector<Column> estimate_columns(const Summary& summary) {
  std::set<std::string> names;
  for (const ContenderSummary& contender : summary.contenders) {
    for (const Standing& standing : contender.standings) {
      for (const auto& [name, value] : standing.estimates) names.insert(name);
    }
  }
  std::vector<Column> columns;
  columns.reserve(names.size());
  for (const std::string& name : names) {
    columns.push_back({name, [=](const Standing& standing) {
                         const auto found = standing.estimates.find(name);
                         if (found == standing.estimates.end()) return std::string();
                         return fmt::format("{:.{}f}", found->second, found->second < 100 ? 2 : 0);
                       }});
  }
  return columns;
}

Table checks_table(const Summary& summary) {
  Table table{"Checks",
              {"choker", "runs", "worst peer", "last honest finish", "capacity bound", "over it",
               "received/sent", "CPU"},
              {},
              1};
  for (const ContenderSummary& contender : summary.contenders) {
    table.rows.push_back({contender.label, std::to_string(contender.runs),
                          with_margin(contender.worst_peer, 2), seconds_cell(contender.last_finish),
                          seconds_cell(contender.bound), with_margin(contender.over_bound, 2),
                          with_margin(contender.balance, 3), percent_cell(contender.cpu_wait)});
  }
  drop_empty_columns(table);
  return table;
}

}  // namespace

std::string with_margin(const Figure& figure, int decimals, double scale, std::string_view unit) {
  if (!figure) return "";
  std::string text = fmt::format("{:.{}f}", figure->mean * scale, decimals);
  if (figure->margin) text += fmt::format(" ±{:.{}f}", *figure->margin * scale, decimals);
  return text.append(unit);
}

void drop_empty_columns(Table& table) {
  for (std::size_t column = table.header.size(); column-- > table.label_columns;) {
    if (std::any_of(table.rows.begin(), table.rows.end(),
                    [&](const auto& row) { return !row[column].empty(); })) {
      continue;
    }
    const auto place = static_cast<std::ptrdiff_t>(column);
    table.header.erase(table.header.begin() + place);
    for (auto& row : table.rows) row.erase(row.begin() + place);
  }
}

std::vector<Table> main_tables(const Summary& summary) {
  const auto of_kind = [](Cohort::Kind kind) {
    return [kind](const Cohort& cohort) { return cohort.kind == kind; };
  };
  const std::string versus = "vs " + summary.contenders[0].label;
  std::vector<Table> tables;
  add_table(
      tables, summary, "Honest peers", of_kind(Cohort::Kind::honest),
      {finished_column(), time_column(), ratio_column(versus, Measure::time), against_column(),
       mean_column("F", Measure::fairness, 2), mean_column("σ(F)", Measure::fairness_spread, 2),
       mean_column("upload use", Measure::upload_use, 0, 100, "%")});
  add_table(tables, summary, "Adversaries", of_kind(Cohort::Kind::adversaries),
            {finished_column(), time_column(), against_column(),
             figure_column("hold", Measure::held, 1, 100, "%"),
             figure_column("copies taken", Measure::received, 2),
             mean_column("from seeds", Measure::from_seeds, 2),
             figure_column("F", Measure::fairness, 2)});
  return tables;
}

std::vector<Table> detail_tables(const Summary& summary) {
  const auto every = [](const Cohort&) { return true; };
  const auto groups = [](const Cohort& cohort) { return cohort.is_group; };
  std::vector<Table> tables;
  add_table(tables, summary, "Waiting", every,
            {figure_column("first piece", Measure::first_piece, 1, 1, " s"),
             figure_column("longest wait", Measure::longest_first_piece, 1, 1, " s"),
             {"longest download",
              [](const Standing& standing) { return time_cell(standing, Measure::longest_time); }},
             figure_column("σ(F)", Measure::fairness_spread, 2),
             ratio_column("σ(F) vs " + summary.contenders[0].label, Measure::fairness_spread)});
  add_table(tables, summary, "Traffic per peer, in copies of the file", every,
            {mean_column("given", Measure::given, 2), mean_column("received", Measure::received, 2),
             mean_column("most", Measure::most_received, 2),
             mean_column("from seeds", Measure::from_seeds, 2),
             figure_column("upload use", Measure::upload_use, 1, 100, "%"),
             mean_column("idle", Measure::idle, 1, 100, "%"),
             mean_column("link delay", Measure::link_delay, 0, 1000, " ms"),
             mean_column("exploring", Measure::exploring, 1, 100, "%"),
             mean_column("px_plx", Measure::overhead, 3, 100, "%")});
  add_table(tables, summary, "Who served each peer and why, in shares of the file", groups,
            reason_columns());
  add_table(tables, summary, "Walks per peer", groups, walk_columns());
  add_table(tables, summary, "The chokers' own estimates, medians", groups,
            estimate_columns(summary));
  tables.push_back(checks_table(summary));
  return tables;
}

Table sweep_table(const Results& results, const std::vector<Summary>& summaries) {
  Table table{"Sweep",
              {results.sweep_key, "choker", "honest time", "vs " + results.contenders[0].label,
               "adversaries hold", "copies taken"}};
  for (const Summary& summary : summaries) {
    for (const ContenderSummary& contender : summary.contenders) {
      const auto standing = [&](std::optional<std::size_t> cohort) {
        return cohort ? contender.standings[*cohort] : Standing{};
      };
      const Standing honest = standing(summary.judged());
      const Standing adversaries = standing(summary.find(all_adversaries));
      table.rows.push_back({&contender == summary.contenders.data() ? summary.trial->value : "",
                            contender.label, time_cell(honest),
                            with_margin(honest.ratios(Measure::time), 3),
                            with_margin(adversaries.figures(Measure::held), 1, 100, "%"),
                            with_margin(adversaries.figures(Measure::received), 2)});
    }
  }
  drop_empty_columns(table);
  return table;
}

std::string caption_of(const Results& results, const Summary& summary) {
  const Trial& trial = *summary.trial;
  const auto [fewest, most] =
      std::minmax_element(summary.contenders.begin(), summary.contenders.end(),
                          [](const auto& a, const auto& b) { return a.runs < b.runs; });
  return fmt::format("{}{} on {}: {}, {}, {}{} a choker",
                     results.is_suite() ? trial.value : trial.scenario.name,
                     results.sweep_key.empty() || results.is_suite()
                         ? ""
                         : fmt::format(" with {}={}", results.sweep_key, trial.value),
                     results.provenance.backend,
                     client::format_count(std::ssize(trial.runs[0].plan.peers), "peer"),
                     client::format_size(trial.scenario.size),
                     fewest->runs < most->runs ? fmt::format("{} to ", fewest->runs) : "",
                     client::format_count(most->runs, "run"));
}

}  // namespace plexus::lab
