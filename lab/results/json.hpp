// The JSON forms of a run's parts, shared by results.json and by the containers' messages.
// Times are in seconds, and null where they never came.
#pragma once

#include <optional>

#include "client/base/json.hpp"
#include "lab/plan.hpp"
#include "lab/run_result.hpp"

namespace plexus::lab {

using Json = nlohmann::ordered_json;

// Invalid UTF-8 is replaced.
std::string dump_json(const Json& json, int indent = -1);

Json encode_time(std::optional<Duration> time);
std::optional<Duration> decode_time(const Json& json);

Json encode_estimates(const std::vector<choker::Estimate>& estimates);
std::vector<choker::Estimate> decode_estimates(const Json& json);

Json encode_peer(const PeerResult& peer);
PeerResult decode_peer(const Json& json);

Json encode_run(const RunResult& run);
// Also checks that it fits the plan.
RunResult decode_run(const Json& json, const Plan& plan);

Json encode_scenario(const Scenario& scenario);
Scenario decode_scenario(const Json& json, const std::vector<std::string>& more_overrides = {});

// An object by the reasons' names, without the zeros.
template <typename Amount>
Json encode_reasons(const std::array<Amount, choker::reason_count>& amounts) {
  Json json = Json::object();
  for (int reason = 0; reason < choker::reason_count; ++reason) {
    const std::string name(to_string(static_cast<choker::Reason>(reason)));
    if (amounts[reason] != 0) json[name] = amounts[reason];
  }
  return json;
}

}  // namespace plexus::lab
