#include "lab/results/verdict.hpp"

#include <algorithm>
#include <cmath>

#include <fmt/format.h>
#include <fmt/ranges.h>

namespace plexus::lab {
namespace {

double unfinished_share(const Standing& standing) {
  return static_cast<double>(standing.unfinished) / std::max(standing.peers, 1);
}

// Where a run ends at a set time, peers are meant to be caught midway.
bool finishing_counts(const Summary& summary) {
  return summary.trial->scenario.stop != StopRule::time_limit;
}

// A choker may win on adversaries while honest peers take up to this much of the other's time.
constexpr double tolerated_time = 1.05;

struct Comparison {
  bool wins = false;
  int runs_needed = 0;  // if only the doubt about its time keeps it from winning
};

Comparison compare(const Summary& summary, const ContenderSummary& one,
                   const ContenderSummary& other) {
  const int runs = std::min(one.runs, other.runs);
  if (runs < 2) return {};
  const auto lead = [&](std::optional<std::size_t> cohort, Measure measure) {
    if (!cohort) return 0;
    const auto difference = difference_of(one.standings[*cohort].samples(measure),
                                          other.standings[*cohort].samples(measure));
    if (!difference) return 0;
    return difference->surely_below(0) ? 1 : difference->surely_above(0) ? -1 : 0;
  };
  bool may_win = true;
  if (const auto honest = summary.find(all_honest); honest && finishing_counts(summary)) {
    const double ours = unfinished_share(one.standings[*honest]);
    const double theirs = unfinished_share(other.standings[*honest]);
    if ((ours == 0) != (theirs == 0)) return {ours == 0};
    may_win = ours <= theirs;  // where both leave some, one peer more or less proves nothing
  }
  const auto judged = summary.judged();
  if (const int faster = lead(judged, Measure::time); faster != 0) return {may_win && faster > 0};
  if (lead(summary.find(all_adversaries), adversary_measure(summary.trial->scenario)) <= 0)
    return {};

  const auto time = judged ? ratio_of(one.standings[*judged].samples(Measure::time),
                                      other.standings[*judged].samples(Measure::time))
                           : std::nullopt;
  if (!time || time->surely_below(tolerated_time)) return {may_win};
  // Until it is surely within the tolerance, or surely slower.
  return {false,
          runs_for_margin(*time, runs, std::max(tolerated_time - time->mean, time->mean - 1))};
}

std::string about_time(const Summary& summary, const ContenderSummary& contender) {
  const auto cohort = summary.judged();
  if (!cohort) return "";
  const Standing& standing = contender.standings[*cohort];
  const Standing& baseline = summary.contenders[0].standings[*cohort];
  const char* who = summary.find(under_test) ? "the peers that run it" : "honest peers";
  const auto& ratio = standing.ratios(Measure::time);
  if (!ratio) return "";

  const double change = 100 * (ratio->mean - 1);
  const double margin = 100 * ratio->margin.value_or(0);
  const std::string& other = summary.contenders[0].label;
  std::string text;
  if (ratio->margin && std::abs(change) <= margin) {
    text = fmt::format(
        "{} are neither surely faster nor slower than with {} ({:+.1f}% to {:+.1f}% "
        "in time)",
        who, other, change - margin, change + margin);
  } else {
    text = fmt::format("{} take {:.1f}% {} time than with {}", who, std::abs(change),
                       change < 0 ? "less" : "more", other);
    if (ratio->margin) {
      text += fmt::format(" ({:.1f}% to {:.1f}%)", std::abs(change) - margin,
                          std::abs(change) + margin);
    }
  }
  if (standing.unfinished + baseline.unfinished > 0) {
    text += fmt::format(", counting {} of {} and {} of {} unfinished peers only up to the end",
                        standing.unfinished, standing.peers, baseline.unfinished, baseline.peers);
  }
  return text;
}

std::string adversary_gain(Measure measure, double value, bool with_unit) {
  if (measure == Measure::held) {
    return fmt::format(fmt::runtime(with_unit ? "end with {:.1f}% of the file" : "{:.1f}%"),
                       100 * value);
  }
  const char* words = measure == Measure::received ? "take {:.2f} copies each"
                                                   : "get {:.2f} bytes for each they give";
  return fmt::format(fmt::runtime(with_unit ? words : "{:.2f}"), value);
}

std::string about_adversaries(const Summary& summary, const ContenderSummary& contender) {
  const auto cohort = summary.find(all_adversaries);
  if (!cohort) return "";
  const Measure measure = adversary_measure(summary.trial->scenario);
  const ContenderSummary& baseline = summary.contenders[0];
  const auto& ours = contender.standings[*cohort].figures(measure);
  const auto& theirs = baseline.standings[*cohort].figures(measure);
  if (!ours) return "";
  std::string text = "adversaries " + adversary_gain(measure, ours->mean, true);
  if (&contender != &baseline && theirs) {
    text += fmt::format(", against {} with {}", adversary_gain(measure, theirs->mean, false),
                        baseline.label);
  }
  return text;
}

std::string reason_for(const Summary& summary, const ContenderSummary& contender) {
  std::vector<std::string> parts{about_time(summary, contender),
                                 about_adversaries(summary, contender)};
  std::erase(parts, "");
  return parts.empty() ? "" : fmt::format("With {}, {}.", contender.label, fmt::join(parts, "; "));
}

}  // namespace

Measure adversary_measure(const Scenario& scenario) {
  bool all_trade = true;
  for (const Group& group : scenario.groups) {
    if (group.conduct.endless) return Measure::received;
    all_trade &= group.trades();
  }
  return all_trade ? Measure::fairness : Measure::held;
}

Verdict judge(const Summary& summary) {
  const auto& all = summary.contenders;
  Verdict verdict;
  std::vector<std::string> better;
  std::string doubted;
  int runs_needed = 0;
  for (std::size_t index = 0; index < all.size(); ++index) {
    const auto beaten = std::count_if(all.begin(), all.end(), [&](const ContenderSummary& other) {
      return compare(summary, all[index], other).wins;
    });
    if (beaten > 0 && beaten == std::ssize(all) - 1) verdict.winner = index;
    const Comparison with_baseline = compare(summary, all[index], all[0]);
    if (with_baseline.runs_needed > runs_needed) doubted = all[index].label;
    runs_needed = std::max(runs_needed, with_baseline.runs_needed);
    if (with_baseline.wins) better.push_back(all[index].label);
    if (index == 0 && all.size() > 1) continue;
    verdict.reasons.insert(
        verdict.winner == index ? verdict.reasons.begin() : verdict.reasons.end(),
        reason_for(summary, all[index]));
  }
  std::erase(verdict.reasons, "");

  const bool too_few =
      std::any_of(all.begin(), all.end(), [](const ContenderSummary& one) { return one.runs < 2; });
  if (verdict.winner) {
    verdict.headline = all[*verdict.winner].label + " wins";
  } else if (all.size() == 1) {
    verdict.headline = fmt::format("Only {} ran, so there is nothing to compare", all[0].label);
  } else if (!better.empty()) {
    verdict.headline =
        fmt::format("{} {} {}, but none beats all the others", fmt::join(better, " and "),
                    better.size() == 1 ? "beats" : "beat", all[0].label);
  } else if (runs_needed > 0) {
    verdict.headline = fmt::format("More runs are needed, about {} in all", runs_needed);
    verdict.reasons.push_back(fmt::format(
        "Adversaries gain less with {}, but it is not yet shown to be at most 5% slower.",
        doubted));
  } else if (too_few) {
    verdict.headline = "Too few runs to name a winner";
  } else {
    verdict.headline = "No clear winner";
  }
  return verdict;
}

}  // namespace plexus::lab
