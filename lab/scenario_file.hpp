// Reading scenarios. Errors are client::Failure, and name the file, the line and the key.
#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "choker/registry.hpp"
#include "lab/scenario.hpp"

namespace plexus::lab {

struct BuiltinScenario {
  std::string_view name;
  std::string_view text;
};

// The files of lab/scenarios, by name.
std::span<const BuiltinScenario> builtin_scenarios();

struct ScenarioOptions {
  std::vector<std::string> overrides;  // KEY=VALUE
  // What choker names and tuning keys are checked against; empty: they are not checked.
  std::span<const choker::Registration> chokers;
};

// `origin` is the file's path or the built-in name.
Scenario parse_scenario(std::string text, const std::string& origin,
                        const ScenarioOptions& options = {});

// A file, or a built-in name.
Scenario load_scenario(const std::string& source, const ScenarioOptions& options = {});

}  // namespace plexus::lab
