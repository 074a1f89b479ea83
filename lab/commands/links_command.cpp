#include "lab/commands/links_command.hpp"

#include <iostream>

#include <fmt/format.h>

#include "client/base/failure.hpp"
#include "lab/commands/interruption.hpp"
#include "lab/hosts/network.hpp"
#include "lab/hosts/roles.hpp"
#include "lab/output/output.hpp"
#include "lab/results/json.hpp"
#include "lab/scenario_file.hpp"

namespace plexus::lab {
namespace {

// In the terms of survey_link().
Json planned_figures(const LinkShape& link) {
  return {{"round_trip", 2 * choker::to_seconds(link.delay)},
          {"upload", link.upload.bytes_per_second},
          {"download", link.download.bytes_per_second},
          {"loss", link.loss},
          {"unasked", link.nat ? 0 : 1}};
}

Table links_table(const Json& groups) {
  Table table{
      "Measured from each group's first peer to the middle of the network, with the plan in "
      "brackets",
      {"group", "round trip, ms", "upload, KiB/s", "download, KiB/s", "loss, %",
       "strangers get in"},
      {},
      1};
  for (const Json& group : groups) {
    const auto cell = [&](const char* key, double scale, int decimals) {
      if (!group.at("measured").contains(key)) return std::string();
      return fmt::format("{:.{}f} ({:.{}f})", scale * group.at("measured").at(key).get<double>(),
                         decimals, scale * group.at("planned").at(key).get<double>(), decimals);
    };
    table.rows.push_back({group.at("group"), cell("round_trip", 1000, 1),
                          cell("upload", 1.0 / choker::kib, 0),
                          cell("download", 1.0 / choker::kib, 0), cell("loss", 100, 1),
                          group.at("measured").at("unasked") == 0 ? "no" : "yes"});
  }
  drop_empty_columns(table);
  return table;
}

}  // namespace

void measure_links(const RunOptions& options, bool as_json) {
  const std::unique_ptr<Backend> backend = make_backend(options.backend, options.backend_options);
  const ExperimentOptions& experiment = options.experiment;
  Plan plan =
      make_plan(load_scenario(experiment.scenario, {experiment.overrides, backend->chokers()}),
                link_survey, experiment.seed);
  backend->check(plan);
  const RunControl control{watch_for_interruption()};
  backend->prepare({plan});
  const std::optional<RunResult> result = backend->run(plan, control);
  if (!result) throw client::Failure(client::ExitCode::interrupted, "interrupted");

  std::vector<EstimateSample> surveys = result->estimates;
  std::ranges::sort(surveys, {}, &EstimateSample::peer);
  Json groups = Json::array();
  for (const EstimateSample& survey : surveys) {
    groups.push_back({{"group", plan.group_of(survey.peer).name},
                      {"planned", planned_figures(link_of(plan, survey.peer))},
                      {"measured", encode_estimates(survey.estimates)}});
  }
  std::cout << (as_json ? dump_json({{"version", 1}, {"groups", groups}}) + '\n'
                        : terminal_table(links_table(groups)));
}

}  // namespace plexus::lab
