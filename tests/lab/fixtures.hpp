#pragma once

#include <string>
#include <vector>

#include "client/base/failure.hpp"
#include "lab/plan.hpp"
#include "lab/scenario_file.hpp"

namespace plexus::lab::fixtures {

// Nine lines, so what is added to the group "peers" starts at line 10.
inline const std::string small_swarm = R"(size = "1M"
piece_size = "64K"
[[group]]
name = "seed"
upload = "256K"
pieces = 1
[[group]]
name = "peers"
upload = "128K"
)";

inline Scenario scenario_of(const std::string& text, std::vector<std::string> overrides = {}) {
  return parse_scenario(text, "swarm.toml", {std::move(overrides), choker::registry()});
}

inline Plan plan_of(const std::string& text, std::vector<std::string> overrides = {},
                    std::uint64_t seed = 1) {
  return make_plan(scenario_of(text, std::move(overrides)), "classic", seed);
}

// The message with which the action refuses its input.
template <typename Action>
std::string refusal_of(Action action) {
  try {
    action();
  } catch (const client::Failure& failure) {
    return failure.code() == client::ExitCode::bad_input ? failure.what() : "another exit code";
  }
  return "accepted";
}

}  // namespace plexus::lab::fixtures
