#pragma once

#include <optional>
#include <vector>

namespace plexus::lab {

// A figure and its 95% confidence interval, by Student's t.
struct Interval {
  double mean = 0;
  std::optional<double> margin;  // empty with one sample

  [[nodiscard]] double low() const { return mean - margin.value_or(0); }
  [[nodiscard]] double high() const { return mean + margin.value_or(0); }
  [[nodiscard]] bool surely_below(double value) const { return margin && high() < value; }
  [[nodiscard]] bool surely_above(double value) const { return margin && low() > value; }
};

// One figure from each run, by the run's number; empty where there is none.
using Samples = std::vector<std::optional<double>>;

// Each is empty without samples. The last two use only the runs that both sides have, in pairs,
// which takes out the luck that a seed brings to both.
std::optional<Interval> mean_of(const Samples& samples);
std::optional<Interval> difference_of(const Samples& samples, const Samples& baseline);
// The ratio of the means, with the delta method's interval.
std::optional<Interval> ratio_of(const Samples& samples, const Samples& baseline);

// About how many runs would narrow an interval from so many to this margin.
int runs_for_margin(const Interval& interval, int runs, double margin);

// There must be a value.
double median_of(std::vector<double> values);

}  // namespace plexus::lab
