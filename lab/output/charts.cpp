#include "lab/output/charts.hpp"

#include <algorithm>
#include <numeric>

#include <fmt/format.h>

#include "lab/output/svg.hpp"
#include "lab/output/tables.hpp"
#include "lab/results/verdict.hpp"

namespace plexus::lab {
namespace {

// Per series, which keeps the page small for a swarm of thousands.
constexpr std::size_t most_points = 300;

// One of the two figures that chokers are judged by.
struct Headline {
  std::size_t cohort = 0;
  Measure measure = Measure::time;
  std::string title;
  std::string axis;
  std::string_view format;
  double scale = 1;

  [[nodiscard]] std::optional<Interval> of(const ContenderSummary& contender) const {
    auto figure = contender.standings[cohort].figures(measure);
    if (figure) figure->mean *= scale;
    if (figure && figure->margin) *figure->margin *= scale;
    return figure;
  }
};

std::vector<Headline> headlines_of(const Summary& summary) {
  std::vector<Headline> headlines;
  if (const auto cohort = summary.judged()) {
    headlines.push_back({*cohort, Measure::time,
                         summary.find(under_test) ? "Download time of the peers under test"
                                                  : "Honest peers' mean download time",
                         "seconds", "{:.1f} s"});
  }
  const auto cohort = summary.find(all_adversaries);
  if (!cohort) return headlines;
  const Measure measure = adversary_measure(summary.trial->scenario);
  if (measure == Measure::held) {
    headlines.push_back({*cohort, measure, "Adversaries' share when honest peers are done",
                         "% of the file", "{:.1f}%", 100});
  } else if (measure == Measure::received) {
    headlines.push_back({*cohort, measure, "Copies that each adversary took", "copies", "{:.2f}"});
  } else {
    headlines.push_back({*cohort, measure, "What adversaries got per byte given", "F", "{:.2f}"});
  }
  return headlines;
}

std::vector<Point> thinned(const std::vector<Point>& points) {
  if (points.size() <= most_points) return points;
  std::vector<Point> kept;
  for (std::size_t index = 0; index < most_points; ++index) {
    kept.push_back(points[index * (points.size() - 1) / (most_points - 1)]);
  }
  return kept;
}

std::vector<Point> completion_curve(const std::vector<const Run*>& runs, const Cohort& cohort) {
  std::vector<double> times;
  double peers = 0;
  double longest = 0;
  for (const Run* run : runs) {
    for (const int peer : members_of(cohort, run->plan)) {
      const auto& finished = run->result.peers[peer].finished;
      const double time = seconds_until(*run, peer, finished);
      if (finished) times.push_back(time);
      longest = std::max(longest, time);
      ++peers;
    }
  }
  std::sort(times.begin(), times.end());
  std::vector<Point> curve{{0, 0}};
  for (const double time : times) {
    const double before = curve.back().y;
    curve.push_back({time, before});
    curve.push_back({time, std::min(before + 100 / peers, 100.0)});
  }
  curve.push_back({longest, curve.back().y});
  return thinned(curve);
}

// The mean over the runs; one that has ended stays as it ended.
std::vector<Point> progress_curve(const std::vector<const Run*>& runs, int group) {
  constexpr int steps = 120;
  Duration longest{};
  for (const Run* run : runs) longest = std::max(longest, run->result.length);
  std::vector<Point> curve;
  for (int step = 0; step <= steps && !runs.empty(); ++step) {
    const Duration time = longest * step / steps;
    double sum = 0;
    for (const Run* run : runs) {
      const auto& samples = run->result.progress;
      const auto at = std::partition_point(samples.begin(), samples.end(),
                                           [&](const auto& sample) { return sample.time < time; });
      if (!samples.empty()) sum += (at == samples.end() ? samples.back() : *at).held[group];
    }
    curve.push_back({choker::to_seconds(time), 100 * sum / static_cast<double>(runs.size())});
  }
  return curve;
}

std::vector<Point> exchange_points(const std::vector<const Run*>& runs, const Cohort& cohort) {
  std::vector<Point> points;
  for (const Run* run : runs) {
    const auto size = static_cast<double>(run->plan.scenario.size);
    for (const int number : members_of(cohort, run->plan)) {
      const PeerResult& peer = run->result.peers[number];
      points.push_back({static_cast<double>(total(peer.sent)) / size,
                        static_cast<double>(peer.received) / size});
    }
  }
  return thinned(points);
}

// A plot for each choker, with a series for each group that downloads.
template <typename MakeSeries>
std::vector<Plot> plots_by_group(const Summary& summary, const Plot& blank, MakeSeries make) {
  std::vector<Plot> plots;
  for (std::size_t contender = 0; contender < summary.contenders.size(); ++contender) {
    Plot& plot = plots.emplace_back(blank);
    plot.title = summary.contenders[contender].label;
    const auto runs = summary.trial->runs_of(contender);
    for (const Cohort& cohort : summary.cohorts) {
      if (!cohort.is_group || cohort.kind == Cohort::Kind::seeds) continue;
      Series series = make(runs, cohort);
      series.name = cohort.name;
      series.colour = chart_colour(plot.series.size() + 1);
      plot.series.push_back(std::move(series));
    }
  }
  return plots;
}

Point reach_of(const std::vector<Plot>& plots) {
  Point reach;
  for (const Plot& plot : plots) {
    for (const Series& series : plot.series) {
      for (const Point& point : series.points) {
        reach = {std::max(reach.x, point.x), std::max(reach.y, point.y)};
      }
    }
  }
  return reach;
}

std::vector<std::string> draw_on_equal_axes(std::vector<Plot> plots) {
  const Point reach = reach_of(plots);
  std::vector<std::string> charts;
  for (Plot& plot : plots) {
    plot.x_reach = reach.x;
    plot.y_reach = std::max(plot.y_reach, reach.y);
    charts.push_back(draw(plot));
  }
  return charts;
}

}  // namespace

std::string overview_chart(const Results& results, const Summary& summary) {
  std::vector<BarPanel> panels;
  for (const Headline& headline : headlines_of(summary)) {
    BarPanel& panel = panels.emplace_back(BarPanel{headline.title});
    for (std::size_t index = 0; index < summary.contenders.size(); ++index) {
      const ContenderSummary& contender = summary.contenders[index];
      const auto figure = headline.of(contender);
      if (!figure) continue;
      const bool at_least =
          headline.measure == Measure::time && contender.standings[headline.cohort].unfinished > 0;
      panel.bars.push_back(
          {contender.label, chart_colour(index), *figure,
           (at_least ? "≥ " : "") + fmt::format(fmt::runtime(headline.format), figure->mean)});
    }
  }
  return draw(panels,
              caption_of(results, summary) + ". Shorter is better; whiskers are 95% intervals.");
}

std::vector<std::string> completion_charts(const Summary& summary) {
  std::vector<Plot> plots;
  for (const Cohort& cohort : summary.cohorts) {
    if (cohort.is_group) continue;
    Plot& plot =
        plots.emplace_back(Plot{cohort.name, "seconds since arriving", "% finished", {}, 0, 100});
    for (std::size_t index = 0; index < summary.contenders.size(); ++index) {
      plot.series.push_back({summary.contenders[index].label, chart_colour(index),
                             completion_curve(summary.trial->runs_of(index), cohort)});
    }
  }
  return draw_on_equal_axes(plots);
}

std::vector<std::string> progress_charts(const Summary& summary) {
  const Plot blank{.x_label = "seconds", .y_label = "% of the file held", .y_reach = 100};
  return draw_on_equal_axes(
      plots_by_group(summary, blank, [](const auto& runs, const Cohort& cohort) {
        return Series{.points = progress_curve(runs, cohort.groups[0]),
                      .dashed = cohort.kind == Cohort::Kind::adversaries};
      }));
}

std::vector<std::string> exchange_charts(const Summary& summary) {
  const Plot blank{.x_label = "copies given", .y_label = "copies received"};
  auto plots = plots_by_group(summary, blank, [](const auto& runs, const Cohort& cohort) {
    return Series{.points = exchange_points(runs, cohort), .line = false, .dots = true};
  });
  const Point reach = reach_of(plots);
  const double even = std::min(reach.x, reach.y);
  for (Plot& plot : plots) {
    plot.series.push_back({"even (F = 1)", chart_colour(0), {{0, 0}, {even, even}}, true, true});
  }
  return draw_on_equal_axes(plots);
}

std::vector<std::string> flow_charts(const Summary& summary) {
  std::vector<std::string> charts;
  for (const ContenderSummary& contender : summary.contenders) {
    Matrix matrix{contender.label};
    for (std::size_t index = 0; index < summary.cohorts.size(); ++index) {
      if (!summary.cohorts[index].is_group) continue;
      matrix.names.push_back(summary.cohorts[index].name);
      auto& shares = matrix.shares.emplace_back(contender.standings[index].sent_to_group);
      const double sum = std::accumulate(shares.begin(), shares.end(), 0.0);
      for (double& share : shares) share = sum > 0 ? share / sum : 0;
    }
    charts.push_back(draw(matrix));
  }
  return charts;
}

std::vector<std::string> sweep_charts(const Results& results,
                                      const std::vector<Summary>& summaries) {
  // A group may be absent at some values, so the plots are matched by title.
  std::vector<Plot> plots;
  for (std::size_t step = 0; step < summaries.size(); ++step) {
    for (const Headline& headline : headlines_of(summaries[step])) {
      auto plot = std::ranges::find(plots, headline.title, &Plot::title);
      if (plot == plots.end())
        plot = plots.insert(plot, {headline.title, results.sweep_key, headline.axis});
      plot->series.resize(results.contenders.size());
      for (std::size_t index = 0; index < results.contenders.size(); ++index) {
        Series& series = plot->series[index];
        series.name = results.contenders[index].label;
        series.colour = chart_colour(index);
        series.dots = true;
        if (const auto figure = headline.of(summaries[step].contenders[index])) {
          series.points.push_back(
              {static_cast<double>(step) + 0.5, figure->mean, figure->margin.value_or(0)});
        }
      }
    }
  }
  std::vector<std::string> charts;
  for (Plot& plot : plots) {
    for (const Summary& summary : summaries) plot.x_names.push_back(summary.trial->value);
    charts.push_back(draw(plot));
  }
  return charts;
}

}  // namespace plexus::lab
