#pragma once

#include <filesystem>
#include <string>

#include "lab/commands/experiment.hpp"

namespace plexus::lab {

struct RunOptions {
  ExperimentOptions experiment;
  std::string backend = "local";
  BackendOptions backend_options;
  std::filesystem::path out = "lab-results";
  bool details = false;
  // These two choose the swarms of a suite.
  std::vector<std::string> only;
  int random = 0;
};

// plexus lab run
void run_lab(const RunOptions& options);
// plexus lab suite
void run_suite(RunOptions options);
// plexus lab report. `source` is results.json or its folder; an empty `out` means that folder.
void report_again(const std::filesystem::path& source, std::filesystem::path out, bool details);

}  // namespace plexus::lab
