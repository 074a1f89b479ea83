#include "lab/results/json.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "client/base/json.hpp"
#include "lab/names.hpp"
#include "lab/scenario_file.hpp"

namespace plexus::lab {
namespace {

BytesByReason decode_reasons(const Json& json) {
  BytesByReason bytes{};
  for (int reason = 0; reason < choker::reason_count; ++reason) {
    bytes[reason] =
        json.value(std::string(to_string(static_cast<choker::Reason>(reason))), Bytes{});
  }
  return bytes;
}

Duration decode_moment(const Json& json) { return decode_time(json).value_or(Duration{}); }

void check_fit(const RunResult& run, const Plan& plan) {
  const std::size_t groups = plan.scenario.groups.size();
  const bool fits =
      run.peers.size() == plan.peers.size() &&
      std::all_of(run.peers.begin(), run.peers.end(),
                  [&](const PeerResult& peer) { return peer.sent_to_group.size() == groups; }) &&
      std::all_of(run.progress.begin(), run.progress.end(),
                  [&](const ProgressSample& sample) { return sample.held.size() == groups; });
  if (!fits) throw std::runtime_error("a run does not fit its scenario");
}

}  // namespace

std::string dump_json(const Json& json, int indent) {
  return json.dump(indent, ' ', false, Json::error_handler_t::replace);
}

Json encode_time(std::optional<Duration> time) {
  return time ? Json(choker::to_seconds(*time)) : Json();
}

std::optional<Duration> decode_time(const Json& json) {
  if (json.is_null()) return std::nullopt;
  return Duration(std::llround(std::clamp(json.get<double>(), -1e11, 1e11) * 1e6));
}

Json encode_estimates(const std::vector<choker::Estimate>& estimates) {
  Json json = Json::object();
  for (const auto& [name, value] : estimates) {
    if (std::isfinite(value)) json[name] = value;
  }
  return json;
}

std::vector<choker::Estimate> decode_estimates(const Json& json) {
  std::vector<choker::Estimate> estimates;
  for (const auto& item : json.items()) estimates.push_back({item.key(), item.value()});
  return estimates;
}

Json encode_peer(const PeerResult& peer) {
  Json json;
  json["arrived"] = encode_time(peer.arrived);
  json["first_piece"] = encode_time(peer.first_piece);
  json["finished"] = encode_time(peer.finished);
  json["left"] = encode_time(peer.left);
  json["held"] = peer.held;
  json["held_when_honest_done"] = peer.held_when_honest_done;
  json["received"] = peer.received;
  json["received_from_seeds"] = peer.received_from_seeds;
  json["sent"] = encode_reasons(peer.sent);
  json["sent_to_group"] = peer.sent_to_group;
  json["served_by_seeds"] = encode_reasons(peer.served_by_seeds);
  json["served_by_downloaders"] = encode_reasons(peer.served_by_downloaders);
  json["extension_bytes"] = peer.extension_bytes;
  json["carried"] = peer.carried;
  if (peer.queueing) json["queueing"] = *peer.queueing;
  json["wanted_for"] = encode_time(peer.wanted_for);
  json["carried_while_wanted"] = peer.carried_while_wanted;
  Json& walks = json["walks"] = Json::object();
  for (const auto& [name, count] : walk_counters) {
    if (peer.walks.*count != 0) walks[std::string(name)] = peer.walks.*count;
  }
  return json;
}

PeerResult decode_peer(const Json& json) {
  PeerResult peer{.arrived = decode_time(json.at("arrived")),
                  .first_piece = decode_time(json.at("first_piece")),
                  .finished = decode_time(json.at("finished")),
                  .left = decode_time(json.at("left")),
                  .held = json.at("held").get<Bytes>(),
                  .held_when_honest_done = json.at("held_when_honest_done").get<Bytes>(),
                  .received = json.at("received").get<Bytes>(),
                  .received_from_seeds = json.at("received_from_seeds").get<Bytes>(),
                  .sent = decode_reasons(json.at("sent")),
                  .sent_to_group = json.at("sent_to_group").get<std::vector<Bytes>>(),
                  .served_by_seeds = decode_reasons(json.at("served_by_seeds")),
                  .served_by_downloaders = decode_reasons(json.at("served_by_downloaders")),
                  .extension_bytes = json.at("extension_bytes").get<Bytes>(),
                  // Results may lack these.
                  .carried = json.value("carried", Bytes{}),
                  .wanted_for = decode_moment(json.value("wanted_for", Json())),
                  .carried_while_wanted = json.value("carried_while_wanted", Bytes{})};
  if (json.contains("queueing")) peer.queueing = json.at("queueing").get<double>();
  for (const auto& [name, count] : walk_counters) {
    peer.walks.*count = json.at("walks").value(std::string(name), std::int64_t{});
  }
  return peer;
}

Json encode_run(const RunResult& run) {
  Json json;
  json["ending"] = ending_names[static_cast<std::size_t>(run.ending)];
  json["length"] = encode_time(run.length);
  json["cpu_wait"] = run.cpu_wait;
  json["warnings"] = run.warnings;
  json["peers"] = json["progress"] = json["estimates"] = Json::array();
  for (const PeerResult& peer : run.peers) json["peers"].push_back(encode_peer(peer));
  for (const ProgressSample& sample : run.progress) {
    json["progress"].push_back({{"time", encode_time(sample.time)}, {"held", sample.held}});
  }
  for (const EstimateSample& sample : run.estimates) {
    json["estimates"].push_back({{"time", encode_time(sample.time)},
                                 {"peer", sample.peer},
                                 {"values", encode_estimates(sample.estimates)}});
  }
  return json;
}

RunResult decode_run(const Json& json, const Plan& plan) {
  const auto* ending =
      std::find(ending_names.begin(), ending_names.end(), json.at("ending").get<std::string>());
  if (ending == ending_names.end()) throw std::runtime_error("a run has an unknown ending");
  RunResult run{.ending = static_cast<Ending>(ending - ending_names.begin()),
                .length = decode_moment(json.at("length")),
                .warnings = json.at("warnings").get<std::vector<std::string>>(),
                .cpu_wait = json.at("cpu_wait")};
  for (const Json& peer : json.at("peers")) run.peers.push_back(decode_peer(peer));
  for (const Json& sample : json.at("progress")) {
    run.progress.push_back(
        {decode_moment(sample.at("time")), sample.at("held").get<std::vector<double>>()});
  }
  for (const Json& sample : json.at("estimates")) {
    run.estimates.push_back({decode_moment(sample.at("time")), sample.at("peer").get<int>(),
                             decode_estimates(sample.at("values"))});
  }
  check_fit(run, plan);
  return run;
}

Json encode_scenario(const Scenario& scenario) {
  return {{"name", scenario.name}, {"text", scenario.text}, {"overrides", scenario.overrides}};
}

Scenario decode_scenario(const Json& json, const std::vector<std::string>& more_overrides) {
  auto overrides = json.at("overrides").get<std::vector<std::string>>();
  overrides.insert(overrides.end(), more_overrides.begin(), more_overrides.end());
  Scenario scenario = parse_scenario(json.at("text"), json.at("name"), {overrides});
  scenario.name = json.at("name");
  return scenario;
}

}  // namespace plexus::lab
