// What the programs that read saved lab results share.
#pragma once

#include <exception>
#include <optional>
#include <set>
#include <stdexcept>
#include <string>
#include <utility>

#include <fmt/format.h>

#include "lab/results/measures.hpp"
#include "lab/results/results_file.hpp"
#include "lab/results/statistics.hpp"

namespace plexus::bench {

using lab::Measure;

// The results that `lab run --out FOLDER/NAME` wrote.
class Saved {
 public:
  Saved(const std::string& folder, const std::string& name)
      : results_(lab::load_results(folder + "/" + name + "/results.json")) {
    if (!results_.cut_short.empty()) throw std::runtime_error(name + ": " + results_.cut_short);
    std::set<std::string> warnings;
    for (const lab::Trial& each : results_.trials) {
      for (const lab::Run& run : each.runs) {
        if (run.result.ending == lab::Ending::stalled) continue;  // usual where there is no seed
        for (std::string& warning : warnings_of(run)) warnings.insert(std::move(warning));
      }
    }
    for (const std::string& warning : warnings) fmt::print(stderr, "{}: {}\n", name, warning);
  }

  [[nodiscard]] int chokers() const { return static_cast<int>(results_.contenders.size()); }
  [[nodiscard]] const std::string& label(int choker) const {
    return results_.contenders.at(choker).label;
  }
  [[nodiscard]] int trials() const { return static_cast<int>(results_.trials.size()); }
  [[nodiscard]] const lab::Trial& trial(int index = 0) const { return results_.trials.at(index); }

  // A figure of each of one choker's runs.
  template <typename Figure>
  [[nodiscard]] lab::Samples each(int choker, Figure figure, int index = 0) const {
    lab::Samples samples;
    for (const lab::Run* run : trial(index).runs_of(choker)) samples.emplace_back(figure(*run));
    return samples;
  }

  // Empty if the scenario has no such cohort.
  [[nodiscard]] lab::Samples samples(int choker, const std::string& cohort, Measure measure,
                                     int index = 0) const {
    for (const lab::Cohort& known : lab::cohorts_of(trial(index).scenario)) {
      if (known.name != cohort) continue;
      return each(
          choker, [&](const lab::Run& run) { return measure_cohort(run, known)(measure); }, index);
    }
    return {};
  }

 private:
  lab::Results results_;
};

inline std::string shown(const std::optional<lab::Interval>& figure, int decimals,
                         double scale = 1) {
  if (!figure) return "none";
  std::string mean = fmt::format("{:.{}f}", figure->mean * scale, decimals);
  if (!figure->margin) return mean;
  return fmt::format("{} ± {:.{}f}", mean, *figure->margin * scale, decimals);
}

// The whole of main() for a program whose one argument is the folder.
inline int with_folder(int argc, char** argv, int (*program)(const std::string&)) {
  if (argc != 2) {
    fmt::print(stderr, "usage: {} FOLDER\n", argv[0]);
    return 2;
  }
  try {
    return program(argv[1]);
  } catch (const std::exception& error) {
    fmt::print(stderr, "{}: {}\n", argv[0], error.what());
    return 1;
  }
}

}  // namespace plexus::bench
