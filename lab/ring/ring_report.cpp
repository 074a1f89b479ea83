#include "lab/ring/ring_report.hpp"

#include <cmath>
#include <iostream>

#include <fmt/format.h>

#include "client/base/files.hpp"
#include "lab/output/output.hpp"
#include "lab/output/svg.hpp"
#include "lab/results/json.hpp"
#include "lab/ring/placement.hpp"
#include "lab/ring/trials.hpp"

namespace plexus::lab {
namespace {

constexpr int ring_results_version = 1;
// Enough for the attackers to take every successor where there is no shuffle.
constexpr std::size_t rejoins_per_member = 100;

struct JoinRule {
  const char* name;
  std::size_t turns;
};
constexpr std::array<JoinRule, 2> join_rules{
    {{"shuffle", ring::Authority::shuffle_turns}, {"no shuffle", 1}}};

// Each figure of each run, by the table's row and the figure's name.
class RingFigures {
 public:
  void add(const std::string& row, const std::string& name, double value) {
    json_[row][name].push_back(value);
  }
  [[nodiscard]] Interval mean(const std::string& row, const std::string& name) const {
    const auto values = json_.at(row).at(name).get<std::vector<double>>();
    return mean_of(Samples(values.begin(), values.end())).value();
  }
  // The mean, with the least and the greatest.
  [[nodiscard]] std::string cell(const std::string& row, const std::string& name,
                                 int decimals = 1) const {
    const auto values = json_.at(row).at(name).get<std::vector<double>>();
    const auto [least, most] = std::minmax_element(values.begin(), values.end());
    std::string text = fmt::format("{:.{}f}", mean(row, name).mean, decimals);
    if (*least == *most) return text;
    return fmt::format("{} ({:.{}f} to {:.{}f})", text, *least, decimals, *most, decimals);
  }
  [[nodiscard]] const Json& json() const { return json_; }

 private:
  Json json_ = Json::object();
};

RingPlan plan_for(const RingLabOptions& options, const JoinRule& rule, int run) {
  const auto members = static_cast<std::size_t>(options.members);
  return {members,
          members * options.attackers_percent / 100,
          rule.turns,
          rejoins_per_member * members,
          options.seed + run,
          static_cast<std::size_t>(options.decoys)};
}

PageSection tickets_experiment(const RingLabOptions& options, RingFigures& figures) {
  Table table{
      "Tickets a member until the ring is covered", {"members", "measured", "paper's fit"}, {}, 1};
  Plot plot{table.title, "members", "tickets a member"};
  plot.series = {{.name = "measured", .colour = chart_colour(0), .dots = true},
                 {.name = "paper's fit", .colour = chart_colour(1), .dashed = true}};
  for (const int members : {100, 300, 1000, 3000, 10'000, 30'000, 60'000}) {
    if (members > 60 * options.members) break;
    const std::string row = std::to_string(members);
    for (int run = 0; run < options.runs; ++run) {
      figures.add(row, "tickets", tickets_per_member(members, options.seed + run));
    }
    const double fit = 2.7927 * std::log(members) - 7.3494;
    table.rows.push_back({row, figures.cell(row, "tickets"), fmt::format("{:.1f}", fit)});
    const Interval measured = figures.mean(row, "tickets");
    const double x = static_cast<double>(plot.x_names.size()) + 0.5;
    plot.x_names.push_back(row);
    plot.series[0].points.push_back({x, measured.mean, measured.margin.value_or(0)});
    plot.series[1].points.push_back({x, fit});
  }
  return {"Tickets",
          "Joins, each after a departure, until their tickets cover every place.",
          {draw(plot)},
          table};
}

PageSection share_experiment(const RingLabOptions& options, RingFigures& figures) {
  Table table{
      fmt::format("The attackers' share of a key's {} successors, in %", besieged_successors),
      {"join", "mean", "greatest", "time with half or more", "time with all"},
      {},
      1};
  Plot plot{"Attackers among the key's successors", "thousands of rejoins", "%", {}, 0, 100};
  for (const JoinRule& rule : join_rules) {
    Series series{rule.name, chart_colour(plot.series.size())};
    for (int run = 0; run < options.runs; ++run) {
      const RingPlan plan = plan_for(options, rule, run);
      const std::vector<double> shares =
          share_near_key(plan.members, plan.attackers, plan.turns, plan.past_rejoins, plan.seed);
      for (std::size_t at = 0; run == 0 && at < shares.size(); at += shares.size() / 200) {
        series.points.push_back({static_cast<double>(at) / 1000, 100 * shares[at]});
      }
      const std::vector<double> late(shares.begin() + std::ssize(shares) / 2, shares.end());
      const auto percent = [&](auto part) {
        double sum = 0;
        for (const double share : late) sum += static_cast<double>(part(share));
        return 100 * sum / static_cast<double>(late.size());
      };
      figures.add(rule.name, "mean", percent([](double share) { return share; }));
      figures.add(rule.name, "greatest", 100 * std::ranges::max(late));
      figures.add(rule.name, "half", percent([](double share) { return share >= 0.5; }));
      figures.add(rule.name, "all", percent([](double share) { return share == 1; }));
    }
    table.rows.push_back({rule.name, figures.cell(rule.name, "mean", 0),
                          figures.cell(rule.name, "greatest", 0),
                          figures.cell(rule.name, "half", 0), figures.cell(rule.name, "all", 2)});
    plot.series.push_back(series);
  }
  return {"Surrounding a key",
          "Attackers who are not among its successors keep joining again. The chart shows the "
          "first run, and the table the second half of each.",
          {draw(plot)},
          table};
}

PageSection siege_experiment(const RingLabOptions& options, RingFigures& figures) {
  Table table{"Look-ups for a besieged torrent",
              {"join", "look-ups", "found the seed, %", "attackers near the key, %",
               "stale neighbours, %", "honest expelled"},
              {},
              1};
  BarPanel panel{"Look-ups that find the honest seed"};
  for (const JoinRule& rule : join_rules) {
    std::size_t lookups = 0;
    for (int run = 0; run < options.runs; ++run) {
      const SiegeResult result = besiege(plan_for(options, rule, run));
      lookups += result.lookups;
      figures.add(rule.name, "found",
                  100 * static_cast<double>(result.found) / static_cast<double>(result.lookups));
      figures.add(rule.name, "near", 100 * result.share_near_key);
      figures.add(rule.name, "stale", 100 * result.ended_neighbours);
      figures.add(rule.name, "expelled", static_cast<double>(result.expelled));
    }
    table.rows.push_back({rule.name, std::to_string(lookups), figures.cell(rule.name, "found", 2),
                          figures.cell(rule.name, "near", 0), figures.cell(rule.name, "stale"),
                          figures.cell(rule.name, "expelled")});
    const Interval found = figures.mean(rule.name, "found");
    panel.bars.push_back(
        {rule.name, chart_colour(panel.bars.size()), found, fmt::format("{:.1f}%", found.mean)});
  }
  const std::string setting =
      fmt::format("{} members, {}% attackers", options.members, options.attackers_percent);
  return {"Under siege",
          setting + ", who rejoin, hoard ids, lie about routes and records, and announce decoys.",
          {draw(std::vector{panel}, setting)},
          table};
}

PageSection cost_experiment(const RingLabOptions& options, RingFigures& figures) {
  Table table{"What a join and a place cost",
              {"members", "routing questions", "paper's 4 log n", "datagrams with authorities",
               "of audits", "among members", "idle bytes a second", "tickets held"},
              {},
              1};
  BarPanel panel{"Datagrams to and from authorities, for one join"};
  for (const int members : {options.members / 10, options.members}) {
    const std::string row = std::to_string(members);
    for (int run = 0; run < options.runs; ++run) {
      const CostResult cost = measure_costs(members, options.seed + run);
      figures.add(row, "finds", cost.finds_per_join);
      figures.add(row, "datagrams", cost.datagrams_per_join);
      figures.add(row, "auditing", cost.auditing_per_join);
      figures.add(row, "settling", cost.settling_per_join);
      figures.add(row, "idle", cost.idle_bytes_per_second);
      figures.add(row, "wallet", cost.tickets_per_wallet);
    }
    table.rows.push_back({row, figures.cell(row, "finds"),
                          fmt::format("{:.0f}", 4 * std::log2(members)),
                          figures.cell(row, "datagrams", 0), figures.cell(row, "auditing", 0),
                          figures.cell(row, "settling", 0), figures.cell(row, "idle", 0),
                          figures.cell(row, "wallet", 0)});
    const Interval datagrams = figures.mean(row, "datagrams");
    panel.bars.push_back(
        {row + " members", chart_colour(0), datagrams, fmt::format("{:.0f}", datagrams.mean)});
  }
  return {"Costs",
          "Without attackers. Among members, the three who moved find their neighbours, "
          "tickets and fingers.",
          {draw(std::vector{panel}, "Requests, replies and cookies")},
          table};
}

struct RingExperiment {
  const char* name;
  PageSection (*run)(const RingLabOptions&, RingFigures&);
};
constexpr std::array<RingExperiment, 4> ring_experiments{{{"tickets", tickets_experiment},
                                                          {"share", share_experiment},
                                                          {"siege", siege_experiment},
                                                          {"cost", cost_experiment}}};

}  // namespace

std::vector<std::string> ring_experiment_names() {
  std::vector<std::string> names;
  names.reserve(ring_experiments.size());
  for (const RingExperiment& experiment : ring_experiments) names.emplace_back(experiment.name);
  return names;
}

void run_ring_lab(const RingLabOptions& options) {
  client::make_writable_folder(options.out);
  Json results{{"version", ring_results_version},
               {"members", options.members},
               {"attackers_percent", options.attackers_percent},
               {"decoys", options.decoys},
               {"seed", options.seed}};
  std::vector<PageSection> sections;
  for (const auto& [name, run] : ring_experiments) {
    if (!options.experiments.empty() && std::ranges::count(options.experiments, name) == 0)
      continue;
    RingFigures figures;
    const PageSection& section = sections.emplace_back(run(options, figures));
    std::cout << terminal_table(section.table) << std::endl;
    results[name] = figures.json();
    client::write_atomically(options.out / fmt::format("ring-{}.svg", name), section.charts.at(0));
    client::write_atomically(options.out / "ring.json", dump_json(results, 1) + "\n");
    client::write_atomically(options.out / "ring.html", page_html("The shuffle ring", sections));
  }
}

}  // namespace plexus::lab
