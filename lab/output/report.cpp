#include <fmt/format.h>
#include <fmt/ranges.h>

#include "client/base/text.hpp"
#include "lab/output/charts.hpp"
#include "lab/output/output.hpp"
#include "lab/output/suite.hpp"
#include "lab/output/svg.hpp"
#include "lab/results/suite.hpp"
#include "lab/results/verdict.hpp"

namespace plexus::lab {
namespace {

constexpr std::string_view report_style = R"(
:root { color-scheme: light dark; --line: #8884; --quiet: #59636e; }
@media (prefers-color-scheme: dark) { :root { --quiet: #9da7b1; } }
body { font: 16px/1.5 system-ui, sans-serif; max-width: 1080px; margin: 0 auto; padding: 24px 16px; }
h1 { font-size: 40px; line-height: 1.15; margin: 4px 0 12px; overflow-wrap: anywhere; }
h2 { font-size: 21px; margin: 40px 0 4px; }
h3 { font-size: 16px; margin: 24px 0 4px; }
p { margin: 6px 0; }
.quiet, th, dt { color: var(--quiet); }
.lead { font-size: 18px; }
.warning { border-left: 4px solid #e69f00; background: #e69f0022; padding: 6px 12px; }
.charts { display: flex; flex-wrap: wrap; align-items: flex-start; gap: 12px; margin: 14px 0; }
svg { max-width: 100%; border: 1px solid var(--line); border-radius: 6px; }
.scroll, pre { overflow-x: auto; }
table { border-collapse: collapse; font-size: 14px; font-variant-numeric: tabular-nums; }
th, td { padding: 3px 20px 3px 0; text-align: right; white-space: nowrap; }
th { font-weight: 500; white-space: normal; vertical-align: bottom; }
.label { text-align: left; }
.first td { border-top: 1px solid var(--line); }
pre { background: #8881; padding: 12px; border-radius: 6px; font-size: 13px; }
summary { cursor: pointer; margin-top: 16px; font-weight: 600; }
dl { display: grid; grid-template-columns: max-content 1fr; gap: 2px 16px; }
dd { margin: 0; overflow-wrap: anywhere; }
)";

std::string element(std::string_view tag, std::string_view text, std::string_view style = "") {
  return fmt::format("<{0}{1}>{2}</{0}>\n", tag,
                     style.empty() ? "" : fmt::format(" class=\"{}\"", style), escape_markup(text));
}

std::string html_table(const Table& table) {
  const auto cells = [&](std::string_view tag, const std::vector<std::string>& row) {
    std::string html;
    for (std::size_t column = 0; column < row.size(); ++column) {
      html += element(tag, row[column], column < table.label_columns ? "label" : "");
    }
    return html + "</tr>";
  };
  std::string html =
      element("h3", table.title) + "<div class=\"scroll\"><table><tr>" + cells("th", table.header);
  for (const auto& row : table.rows) {
    html += (row[0].empty() ? "<tr>" : "<tr class=\"first\">") + cells("td", row);
  }
  return html + "</table></div>\n";
}

std::string chart_row(const std::vector<std::string>& charts) {
  return fmt::format("<div class=\"charts\">{}</div>\n", fmt::join(charts, ""));
}

std::string chart_section(std::string_view title, std::string_view explanation,
                          const std::vector<std::string>& charts) {
  return element("h2", title) + element("p", explanation, "quiet") + chart_row(charts);
}

std::string trial_html(const Results& results, const Summary& summary) {
  std::string html;
  for (const std::string& reason : judge(summary).reasons) html += element("p", reason, "lead");
  for (const std::string& warning : summary.warnings) html += element("p", warning, "warning");
  html += chart_row({overview_chart(results, summary)});
  for (const Table& table : main_tables(summary)) html += html_table(table);
  html += element("p",
                  std::string(table_legend) +
                      " F is received ÷ given, and σ(F) its distance from 1 across peers.",
                  "quiet");
  html += chart_section("Completion", "The share of peers that had the whole file, over all runs.",
                        completion_charts(summary));
  html += chart_section("Progress by group", "Means over all runs. Adversaries are dashed.",
                        progress_charts(summary));
  html += chart_section("Given against received",
                        "A dot for each peer and run. Above the line, it took more than it gave.",
                        exchange_charts(summary));
  html += chart_section("Who uploads to whom", "Each row divides one group's upload.",
                        flow_charts(summary));
  html += element("h2", "Details");
  for (const Table& table : detail_tables(summary)) html += html_table(table);
  return html;
}

std::string sweep_headline(const Results& results, const std::vector<Summary>& summaries) {
  std::vector<std::string> parts;
  for (std::size_t index = 0; index < results.contenders.size(); ++index) {
    std::vector<std::string> values;
    for (const Summary& summary : summaries) {
      if (judge(summary).winner == index) values.push_back(summary.trial->value);
    }
    const std::string& label = results.contenders[index].label;
    if (values.size() == summaries.size()) return label + " wins at every " + results.sweep_key;
    if (!values.empty()) {
      parts.push_back(
          fmt::format("{} wins at {} = {}", label, results.sweep_key, fmt::join(values, ", ")));
    }
  }
  if (!parts.empty()) return fmt::to_string(fmt::join(parts, "; "));
  return results.contenders.size() == 1 ? results.contenders[0].label + " over " + results.sweep_key
                                        : "No clear winner at any " + results.sweep_key;
}

std::string sweep_html(const Results& results, const std::vector<Summary>& summaries) {
  std::string html =
      chart_row(sweep_charts(results, summaries)) + html_table(sweep_table(results, summaries));
  for (const Summary& summary : summaries) {
    const std::string title =
        fmt::format("{}={}: {}{}", results.sweep_key, summary.trial->value, judge(summary).headline,
                    summary.warnings.empty() ? "" : " (with warnings)");
    html += "<details>" + element("summary", title) + trial_html(results, summary) + "</details>\n";
  }
  return html;
}

std::string provenance_html(const Results& results) {
  const Provenance& from = results.provenance;
  std::string html = element("h2", "How this was measured") + "<dl>";
  const auto add = [&](std::string_view term, std::string_view text) {
    html += element("dt", term) + element("dd", text);
  };
  add("Command", from.command);
  add("Versions", fmt::format("Plexus {}, libtorrent {}", from.plexus, from.libtorrent));
  add("Host", from.host);
  add("Date", from.date);
  for (const auto& [name, meaning] : results.software) add(name, meaning);
  for (const std::string& caveat : results.caveats) add("Caveat", caveat);
  return html + "</dl>";
}

std::string scenario_html(const Scenario& scenario) {
  std::string html = "<pre>";
  for (const std::string& line : client::split(scenario.text, '\n'))
    html += escape_markup(line) + '\n';
  return html + "</pre>\n";
}

std::string suite_html(const Results& results, const std::vector<Summary>& summaries) {
  std::string html = element("h1", "The lab's suite");
  for (const std::string& finding : suite_findings(results, summaries))
    html += element("p", finding, "lead");
  if (!results.cut_short.empty())
    html += element("p", "Cut short: " + results.cut_short, "warning");
  for (const std::string& warning : suite_warnings(summaries))
    html += element("p", warning, "warning");
  html += html_table(suite_table(results, summaries));
  html += element("p", fmt::format("{} {}", suite_legend, table_legend), "quiet");
  if (results.contenders.size() > 1) html += chart_row({suite_chart(results, summaries)});
  html += element("h2", "Each swarm");
  std::set<const Summary*> shown;
  for (const SuiteRow& row : suite_rows(summaries)) {
    if (!shown.insert(row.summary).second) continue;
    const Trial& trial = *row.summary->trial;
    html += "<details>" +
            element("summary", fmt::format("{}: {}", trial.value, trial.scenario.description));
    html += trial_html(results, *row.summary) + scenario_html(trial.scenario) + "</details>\n";
  }
  return html;
}

std::string page_start(const std::string& title) {
  std::string html =
      "<!doctype html>\n<html lang=\"en\"><head><meta charset=\"utf-8\">\n"
      "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n";
  html += element("title", title);
  return html + fmt::format("<style>{}</style></head><body>\n", report_style);
}

}  // namespace

std::string page_html(const std::string& title, const std::vector<PageSection>& sections) {
  std::string html = page_start(title) + element("h1", title);
  for (const PageSection& section : sections) {
    html += chart_section(section.title, section.explanation, section.charts);
    html += html_table(section.table);
  }
  return html + "</body></html>\n";
}

std::string report_html(const Results& results, const std::vector<Summary>& summaries) {
  constexpr const char* page_end = "</body></html>\n";
  if (results.is_suite()) {
    return page_start("The lab's suite") + suite_html(results, summaries) +
           provenance_html(results) + page_end;
  }
  const Summary& first = summaries.at(0);
  const Scenario& scenario = first.trial->scenario;
  const bool sweep = !results.sweep_key.empty();
  const std::string headline = sweep ? sweep_headline(results, summaries) : judge(first).headline;
  std::string caption =
      sweep ? scenario.name + " on " + results.provenance.backend : caption_of(results, first);
  if (!scenario.description.empty()) caption += ". " + scenario.description;

  std::string html = page_start(fmt::format("{}: {}", scenario.name, headline));
  html += element("p", caption, "quiet") + element("h1", headline);
  if (!results.cut_short.empty())
    html += element("p", "Cut short: " + results.cut_short, "warning");
  html += sweep ? sweep_html(results, summaries) : trial_html(results, first);
  return html + provenance_html(results) + scenario_html(scenario) + page_end;
}

}  // namespace plexus::lab
