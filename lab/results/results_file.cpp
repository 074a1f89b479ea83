#include "lab/results/results_file.hpp"

#include <stdexcept>

#include <fmt/format.h>

#include "client/base/failure.hpp"
#include "client/base/files.hpp"
#include "client/base/json.hpp"
#include "lab/results/json.hpp"
#include "lab/results/suite.hpp"
#include "lab/results/verdict.hpp"

namespace plexus::lab {
namespace {

constexpr int results_version = 1;
constexpr int most_saved_runs = 1'000'000;

constexpr std::array<std::pair<const char*, std::string Provenance::*>, 6> provenance_keys{{
    {"command", &Provenance::command},
    {"backend", &Provenance::backend},
    {"date", &Provenance::date},
    {"plexus", &Provenance::plexus},
    {"libtorrent", &Provenance::libtorrent},
    {"host", &Provenance::host},
}};

Json encode_interval(const std::optional<Interval>& interval) {
  if (!interval) return nullptr;
  if (!interval->margin) return {{"mean", interval->mean}, {"low", nullptr}, {"high", nullptr}};
  return {{"mean", interval->mean}, {"low", interval->low()}, {"high", interval->high()}};
}

Json encode_standing(const Standing& standing) {
  Json json{{"peers", standing.peers}, {"unfinished", standing.unfinished}};
  Json ratios = Json::object();
  for (std::size_t measure = 0; measure < measure_names.size(); ++measure) {
    const std::string name(measure_names[measure]);
    json[name] = encode_interval(standing.figures[measure]);
    if (standing.ratios[measure]) ratios[name] = encode_interval(standing.ratios[measure]);
  }
  json["ratios"] = ratios;
  json["against_group"] = encode_interval(standing.against_group);
  json["served_by_seeds"] = encode_reasons(standing.served_by_seeds);
  json["served_by_downloaders"] = encode_reasons(standing.served_by_downloaders);
  json["sent_to_group"] = standing.sent_to_group;
  for (std::size_t index = 0; index < walk_counters.size(); ++index) {
    json["walks"][std::string(walk_counters[index].name)] = standing.walks[index];
  }
  json["estimates"] = standing.estimates;
  return json;
}

Json encode_summary(const Summary& summary) {
  const Verdict verdict = judge(summary);
  Json json{{"value", summary.trial->value}, {"winner", nullptr}, {"verdict", verdict.headline}};
  if (verdict.winner) json["winner"] = summary.contenders[*verdict.winner].label;
  json["warnings"] = summary.warnings;
  for (const ContenderSummary& contender : summary.contenders) {
    Json& entry = json["chokers"][contender.label];
    entry["runs"] = contender.runs;
    entry["capacity_bound"] = encode_interval(contender.bound);
    entry["last_finish"] = encode_interval(contender.last_finish);
    entry["balance"] = encode_interval(contender.balance);
    entry["over_bound"] = encode_interval(contender.over_bound);
    entry["worst_peer"] = encode_interval(contender.worst_peer);
    entry["adversary_cost"] = encode_interval(contender.adversary_cost);
    entry["runners"] = encode_standing(contender.runners);
    for (std::size_t index = 0; index < summary.cohorts.size(); ++index) {
      const Cohort& cohort = summary.cohorts[index];
      entry[cohort.is_group ? "groups" : "totals"][cohort.name] =
          encode_standing(contender.standings[index]);
    }
  }
  return json;
}

Json encode_suite(const Results& results, const std::vector<Summary>& summaries) {
  Json json{{"rows", Json::array()}, {"geometric_means", Json::object()}};
  const std::vector<SuiteRow> rows = suite_rows(summaries);
  for (const SuiteRow& row : rows) {
    json["rows"].push_back({{"scenario", row.summary->trial->value},
                            {"choker", row.contender->label},
                            {"ratio", encode_interval(row.ratio)}});
  }
  for (const Contender& contender : results.contenders) {
    if (const auto mean = geometric_mean(rows, contender.label))
      json["geometric_means"][contender.label] = *mean;
  }
  return json;
}

Run decode_saved_run(const Json& json, const Json& scenario, const Results& results) {
  Run run{.contender = json.at("choker").get<int>(), .number = json.at("run").get<int>()};
  if (run.contender < 0 || run.contender >= std::ssize(results.contenders) || run.number < 0 ||
      run.number > most_saved_runs) {
    throw std::runtime_error("a run's choker or number is out of range");
  }
  if (!json.at("seed").is_number_unsigned())
    throw std::runtime_error("a run's seed is out of range");
  const Contender& contender = results.contenders[run.contender];
  run.plan =
      make_plan(decode_scenario(scenario, contender.overrides), contender.choker, json.at("seed"));
  run.result = decode_run(json, run.plan);
  return run;
}

Results decode_results(const Json& json) {
  if (json.at("version") > results_version) {
    throw std::runtime_error(fmt::format("it is of version {}, and this program reads up to {}",
                                         json.at("version").dump(), results_version));
  }
  Results results{.sweep_key = json.at("sweep"), .cut_short = json.at("cut_short")};
  for (const auto& [key, member] : provenance_keys) results.provenance.*member = json.at(key);
  results.software = json.value("software", results.software);
  results.caveats = json.value("caveats", results.caveats);
  for (const Json& contender : json.at("chokers")) {
    results.contenders.push_back({contender.at("label"), contender.at("choker"),
                                  contender.at("overrides").get<std::vector<std::string>>()});
  }
  for (const Json& trial : json.at("trials")) {
    results.trials.push_back({trial.at("value"), decode_scenario(trial.at("scenario"))});
  }
  for (const Json& run : json.at("runs")) {
    const auto trial = run.at("trial").get<std::size_t>();
    const Json& scenario = json.at("trials").at(trial).at("scenario");
    results.trials[trial].runs.push_back(decode_saved_run(run, scenario, results));
  }
  if (json.at("runs").empty()) throw std::runtime_error("it holds no run");
  return results;
}

}  // namespace

std::string results_json(const Results& results, const std::vector<Summary>& summaries) {
  Json head{{"version", results_version}};
  for (const auto& [key, member] : provenance_keys) head[key] = results.provenance.*member;
  head["sweep"] = results.sweep_key;
  head["cut_short"] = results.cut_short;
  head["software"] = results.software;
  head["caveats"] = results.caveats;
  if (results.is_suite()) head["suite"] = encode_suite(results, summaries);
  for (const Contender& contender : results.contenders) {
    head["chokers"].push_back({{"label", contender.label},
                               {"choker", contender.choker},
                               {"overrides", contender.overrides}});
  }
  for (const Trial& trial : results.trials) {
    head["trials"].push_back(
        {{"value", trial.value}, {"scenario", encode_scenario(trial.scenario)}});
  }
  for (const Summary& summary : summaries) head["summaries"].push_back(encode_summary(summary));

  // A line for each run, made one at a time: as one tree, large simulations would fill memory.
  std::string text = dump_json(head, 1);
  text.resize(text.rfind('\n'));
  text += ",\n \"runs\": [";
  for (std::size_t trial = 0; trial < results.trials.size(); ++trial) {
    for (const Run& run : results.trials[trial].runs) {
      Json json{{"trial", trial},
                {"choker", run.contender},
                {"run", run.number},
                {"seed", run.plan.seed}};
      json.update(encode_run(run.result));
      text += text.back() == '[' ? "\n  " : ",\n  ";
      text += dump_json(json);
    }
  }
  return text + "\n ]\n}\n";
}

Results load_results(const std::filesystem::path& path) {
  const std::string text = client::read_file(path);
  try {
    return decode_results(Json::parse(text));
  } catch (const std::exception& error) {
    throw client::Failure(
        client::ExitCode::bad_input,
        fmt::format("{}: cannot be read as the lab's results: {}", path.string(), error.what()));
  }
}

}  // namespace plexus::lab
