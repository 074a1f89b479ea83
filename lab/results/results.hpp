// Everything that one invocation of the lab produced. Statistics are derived from this, so a
// report can be made again from the saved form.
#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include "lab/plan.hpp"
#include "lab/run_result.hpp"

namespace plexus::lab {

// One entry of --chokers: NAME, or NAME:KEY=VALUE:... with tuning of its own.
struct Contender {
  std::string label;  // unique
  std::string choker;
  std::vector<std::string> overrides;
};

struct Run {
  int contender = 0;
  int number = 0;  // from 0; runs with one number share a seed
  Plan plan;
  RunResult result;
};

// A suite is a sweep over this key. A row that has adversaries has a twin, whose name ends so.
inline constexpr const char* suite_key = "scenario";
inline constexpr const char* without_adversaries = " without adversaries";

// The scenario at one value of the sweep.
struct Trial {
  std::string value;
  Scenario scenario;
  std::vector<Run> runs;  // by contender, then by number

  [[nodiscard]] std::vector<const Run*> runs_of(std::size_t contender) const {
    std::vector<const Run*> found;
    for (const Run& run : runs) {
      if (run.contender == static_cast<int>(contender)) found.push_back(&run);
    }
    return found;
  }
};

struct Provenance {
  std::string command;
  std::string backend;
  std::string date;
  std::string plexus;
  std::string libtorrent;
  std::string host;
};

struct Results {
  Provenance provenance;
  std::vector<Contender> contenders;  // the first is the baseline
  std::string sweep_key;              // empty: there is one trial
  std::vector<Trial> trials;
  std::string cut_short;                        // why runs are missing, if any are
  std::map<std::string, std::string> software;  // what each choker's or client's name stood for
  std::vector<std::string> caveats;             // of the back end

  [[nodiscard]] bool is_suite() const { return sweep_key == suite_key; }
};

}  // namespace plexus::lab
