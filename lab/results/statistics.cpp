#include "lab/results/statistics.hpp"

#include <algorithm>
#include <cmath>

#include <boost/math/distributions/students_t.hpp>

namespace plexus::lab {
namespace {

// samples * weight + baseline * baseline_weight, where both are there.
Samples combine_pairs(const Samples& samples, double weight, const Samples& baseline,
                      double baseline_weight) {
  Samples combined;
  for (std::size_t run = 0; run < std::min(samples.size(), baseline.size()); ++run) {
    if (samples[run] && baseline[run]) {
      combined.emplace_back(*samples[run] * weight + *baseline[run] * baseline_weight);
    }
  }
  return combined;
}

// The margin of so many samples, for each unit of their standard deviation.
double margin_factor(double count) {
  return boost::math::quantile(boost::math::students_t(count - 1), 0.975) / std::sqrt(count);
}

}  // namespace

std::optional<Interval> mean_of(const Samples& samples) {
  double count = 0;
  double sum = 0;
  for (const auto& sample : samples) {
    count += sample ? 1 : 0;
    sum += sample.value_or(0);
  }
  if (count == 0) return std::nullopt;
  const double mean = sum / count;
  if (count == 1) return Interval{mean};
  double squares = 0;
  for (const auto& sample : samples) squares += std::pow(sample.value_or(mean) - mean, 2);
  return Interval{mean, margin_factor(count) * std::sqrt(squares / (count - 1))};
}

std::optional<Interval> difference_of(const Samples& samples, const Samples& baseline) {
  return mean_of(combine_pairs(samples, 1, baseline, -1));
}

std::optional<Interval> ratio_of(const Samples& samples, const Samples& baseline) {
  const auto above = mean_of(combine_pairs(samples, 1, baseline, 0));
  const auto below = mean_of(combine_pairs(samples, 0, baseline, 1));
  if (!above || !below || below->mean <= 0) return std::nullopt;
  const double ratio = above->mean / below->mean;
  const auto residual =
      mean_of(combine_pairs(samples, 1 / below->mean, baseline, -ratio / below->mean));
  return Interval{ratio, residual->margin};
}

int runs_for_margin(const Interval& interval, int runs, double margin) {
  const double deviation = interval.margin.value_or(0) / margin_factor(runs);
  int needed = runs + 1;
  while (needed < 10'000 && deviation * margin_factor(needed) > margin) needed += 1 + needed / 10;
  return needed;
}

double median_of(std::vector<double> values) {
  std::sort(values.begin(), values.end());
  return (values[(values.size() - 1) / 2] + values[values.size() / 2]) / 2;
}

}  // namespace plexus::lab
