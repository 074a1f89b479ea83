#include "lab/commands/commands.hpp"

#include <iostream>
#include <memory>

#include <CLI/CLI.hpp>

#include "client/base/text.hpp"
#include "lab/commands/links_command.hpp"
#include "lab/commands/run_command.hpp"
#include "lab/containers/docker.hpp"
#include "lab/containers/inside.hpp"
#include "lab/containers/leftover.hpp"
#include "lab/hosts/wan.hpp"
#include "lab/output/output.hpp"
#include "lab/ring/ring_report.hpp"
#include "lab/scenario_file.hpp"

namespace plexus::lab {
namespace {

constexpr const char* scenario_help = "A TOML file, or a name from 'lab list'";
constexpr const char* details_help = "Also print who served whom and why, walks and estimates";

void add_count(CLI::App& app, const char* name, int& count, CLI::Range range,
               const char* help = "") {
  app.add_option(name, count, help)->check(range.description(""))->capture_default_str();
}

void add_swarm_options(CLI::App& command, RunOptions& options, const char* backends) {
  command.add_option("--backend", options.backend, backends)->capture_default_str();
  command.add_option("--seed", options.experiment.seed, "The first run's random seed")
      ->capture_default_str();
  command
      .add_option("--set", options.experiment.overrides,
                  "Change the scenario: round=1, slow.count=20, tuning.slots=8; repeatable")
      ->type_name("KEY=VALUE")
      ->allow_extra_args(false);
  command.add_option("--image", options.backend_options.image,
                     "docker and stack: use this image, from 'lab image'");
}

void add_comparison_options(CLI::App& command, RunOptions& options, const char* baseline) {
  ExperimentOptions& experiment = options.experiment;
  experiment.chokers = {baseline, std::string(choker::default_choker)};
  experiment.runs = 3;
  command
      .add_option("--chokers", experiment.chokers,
                  "The first is the baseline; NAME:KEY=VALUE tunes one")
      ->type_name("A,B")
      ->delimiter(',')
      ->allow_extra_args(false)
      ->capture_default_str();
  add_count(command, "--runs", experiment.runs, {1, 10'000}, "Runs of each choker");
  command.add_option("--out", options.out, "Where results.json, peers.csv and report.html go")
      ->type_name("DIR")
      ->capture_default_str();
  command
      .add_option("-j,--jobs", experiment.jobs,
                  "Runs at once; by default 1, or on sim and wan what the cores carry")
      ->check(CLI::Range(1, 256).description(""));
  command.add_flag("--details", options.details, details_help);
}

void add_run_command(CLI::App& lab) {
  const auto options = std::make_shared<RunOptions>();
  CLI::App& run = *lab.add_subcommand("run", "Run a scenario under each choker, and compare them");
  run.add_option("scenario", options->experiment.scenario, scenario_help)->required();
  add_swarm_options(run, *options, "local, sim, wan, docker or stack");
  add_comparison_options(run, *options, "stock");
  run.add_option("--sweep", options->experiment.sweep, "Repeat it all for each value of one key")
      ->type_name("KEY=a,b,c");
  run.callback([options] { run_lab(*options); });
}

void add_suite_command(CLI::App& lab) {
  const auto options = std::make_shared<RunOptions>(RunOptions{.backend = "wan"});
  CLI::App& suite = *lab.add_subcommand("suite", "Compare chokers in the everyday swarms");
  add_swarm_options(suite, *options, "sim, wan, docker or stack");
  add_comparison_options(suite, *options, "libtorrent");
  std::vector<std::string> names;
  for (const SuiteSwarm& swarm : everyday_swarms()) names.push_back(swarm.name);
  CLI::Option* only = suite.add_option("--only", options->only, "Run just these swarms")
                          ->delimiter(',')
                          ->allow_extra_args(false)
                          ->check(CLI::IsMember(names));
  suite.add_option("--random", options->random, "Run this many swarms drawn from --seed instead")
      ->check(CLI::Range(1, 10'000).description(""))
      ->excludes(only);
  suite.callback([options] { run_suite(*options); });
}

void add_links_command(CLI::App& lab) {
  const auto options = std::make_shared<RunOptions>(RunOptions{.backend = "wan"});
  CLI::App& links = *lab.add_subcommand("links", "Make a scenario's links, and measure them");
  links.add_option("scenario", options->experiment.scenario, scenario_help)->required();
  add_swarm_options(links, *options, "");
  links.get_option("--backend")->check(CLI::IsMember({"wan", "docker", "stack"}));
  const auto json = std::make_shared<bool>();
  links.add_flag("--json", *json, "Print the figures as JSON");
  links.callback([options, json] { measure_links(*options, *json); });
}

void add_report_command(CLI::App& lab) {
  struct Options {
    std::string source;
    std::string out;
    bool details = false;
  };
  const auto options = std::make_shared<Options>();
  CLI::App& report = *lab.add_subcommand("report", "Make the report again from saved results");
  report.add_option("results", options->source, "results.json, or its folder")->required();
  report.add_option("--out", options->out, "Another folder to write to")->type_name("DIR");
  report.add_flag("--details", options->details, details_help);
  report.callback([options] { report_again(options->source, options->out, options->details); });
}

void add_ring_lab_command(CLI::App& lab) {
  const auto options = std::make_shared<RingLabOptions>();
  CLI::App& ring = *lab.add_subcommand("ring", "Simulate the shuffle ring, and attacks on it");
  ring.add_option("experiments", options->experiments, "All by default")
      ->check(CLI::IsMember(ring_experiment_names()));
  add_count(ring, "--members", options->members, {50, 20'000});
  add_count(ring, "--attackers", options->attackers_percent, {0, 90},
            "Their share of the members, in %");
  add_count(ring, "--decoys", options->decoys, {0, 50'000},
            "Further keys that the besiegers announce with");
  add_count(ring, "--runs", options->runs, {1, 10'000});
  ring.add_option("--seed", options->seed, "The first run's random seed")->capture_default_str();
  ring.add_option("--out", options->out, "Where ring.html, ring.json and the charts go")
      ->type_name("DIR")
      ->capture_default_str();
  ring.callback([options] { run_ring_lab(*options); });
}

std::vector<choker::Registration> all_chokers(const Backend& one, const Backend& other) {
  std::vector<choker::Registration> all(one.chokers().begin(), one.chokers().end());
  for (const choker::Registration& entry : other.chokers()) {
    if (std::ranges::count(all, entry.name, &choker::Registration::name) == 0) all.push_back(entry);
  }
  return all;
}

void list_scenarios_and_chokers() {
  Table scenarios{"Scenarios", {"name", "what it is"}};
  for (const BuiltinScenario& builtin : builtin_scenarios()) {
    const std::string name(builtin.name);
    scenarios.rows.push_back({name, parse_scenario(std::string(builtin.text), name).description});
  }
  Table chokers{"Chokers", {"name", "what it is"}};
  const auto simulator = make_sim_backend();
  const auto wan = make_wan_backend();
  const auto runs_on = [](const Backend& backend, std::string_view name) {
    return std::ranges::count(backend.chokers(), name, &choker::Registration::name) > 0;
  };
  for (const choker::Registration& entry : all_chokers(*simulator, *wan)) {
    const char* where = !runs_on(*wan, entry.name)                   ? " (sim only)"
                        : !runs_on(*simulator, entry.name)           ? " (wan, docker and stack)"
                        : choker::find_choker(entry.name) == nullptr ? " (not local)"
                                                                     : "";
    chokers.rows.push_back({std::string(entry.name), std::string(entry.summary) + where});
  }
  std::cout << terminal_table(scenarios) << '\n' << terminal_table(chokers);
}

void add_show_command(CLI::App& lab) {
  const auto source = std::make_shared<std::string>();
  CLI::App& show = *lab.add_subcommand("show", "Check a scenario and print it, to start from");
  show.add_option("scenario", *source, "A built-in name, or a TOML file")->required();
  show.callback([source] {
    const auto chokers = all_chokers(*make_sim_backend(), *make_wan_backend());
    const Scenario scenario = load_scenario(*source, {.chokers = chokers});
    for (std::string line : client::split(scenario.text, '\n')) {
      client::replace_all(line, "\t", "  ");
      std::cout << client::printable(line) << '\n';
    }
  });
}

void add_image_command(CLI::App& lab) {
  const auto tag = std::make_shared<std::string>();
  CLI::App& image = *lab.add_subcommand("image", "Make the lab's Docker image, for other hosts");
  image.add_option("tag", *tag, "The image's name")->required();
  image.callback([tag] { build_full_image(*tag); });
}

// Those that the lab runs itself. An empty group keeps them out of the help.
void add_inner_commands(CLI::App& lab) {
  struct Options {
    std::string name;
    std::string kind;
    int peer = 0;
    bool only_try = false;
  };
  const auto options = std::make_shared<Options>();
  const auto add = [&](const char* name, std::function<void()> work) -> CLI::App& {
    return *lab.add_subcommand(name)->group("")->callback(std::move(work));
  };
  add("referee", serve_as_referee);
  CLI::App& peer = add("peer", [options] { serve_as_peer(options->name, options->peer); });
  peer.add_option("referee", options->name)->required();
  peer.add_option("number", options->peer)->required();
  CLI::App& janitor = add("janitor", [options] { serve_as_janitor(options->kind, options->name); });
  janitor.add_option("kind", options->kind)->required();
  janitor.add_option("name", options->name)->required();
  add("wan-network", [options] {
    serve_as_wan_network(options->only_try);
  }).add_flag("--try", options->only_try);
  add("wan-peer", [options] { serve_as_wan_peer(options->peer); })
      .add_option("number", options->peer)
      ->required();
}

}  // namespace

void add_commands(CLI::App& app) {
  CLI::App& lab = *app.add_subcommand("lab", "Compare chokers in real and simulated swarms");
  lab.require_subcommand(1);
  add_run_command(lab);
  add_suite_command(lab);
  add_links_command(lab);
  lab.add_subcommand("list", "List the built-in scenarios and the chokers")
      ->callback(list_scenarios_and_chokers);
  add_show_command(lab);
  add_report_command(lab);
  add_ring_lab_command(lab);
  add_image_command(lab);
  add_inner_commands(lab);
}

}  // namespace plexus::lab
