#include "lab/commands/commands.hpp"

#include <iostream>
#include <memory>

#include <CLI/CLI.hpp>

#include "client/base/text.hpp"
#include "lab/commands/run_command.hpp"
#include "lab/containers/docker.hpp"
#include "lab/containers/inside.hpp"
#include "lab/output/output.hpp"
#include "lab/ring/ring_report.hpp"
#include "lab/scenario_file.hpp"

namespace plexus::lab {
namespace {

constexpr const char* details_help = "Also print who served whom and why, walks and estimates";

void add_count(CLI::App& app, const char* name, int& count, CLI::Range range,
               const char* help = "") {
  app.add_option(name, count, help)->check(range.description(""))->capture_default_str();
}

void add_run_command(CLI::App& lab) {
  const auto options = std::make_shared<RunOptions>();
  ExperimentOptions& experiment = options->experiment;
  experiment.chokers = {"stock", std::string(choker::default_choker)};
  experiment.runs = 3;

  CLI::App& run = *lab.add_subcommand("run", "Run a scenario under each choker, and compare them");
  run.add_option("scenario", experiment.scenario, "A TOML file, or a name from 'lab list'")
      ->required();
  run.add_option("--backend", options->backend, "local, sim, docker or stack")
      ->capture_default_str();
  run.add_option("--chokers", experiment.chokers,
                 "The first is the baseline; NAME:KEY=VALUE tunes one")
      ->type_name("A,B")
      ->delimiter(',')
      ->allow_extra_args(false)
      ->capture_default_str();
  add_count(run, "--runs", experiment.runs, {1, 10'000}, "Runs of each choker");
  run.add_option("--seed", experiment.seed, "The first run's random seed")->capture_default_str();
  run.add_option("--out", options->out, "Where results.json, peers.csv and report.html go")
      ->type_name("DIR")
      ->capture_default_str();
  run.add_option("--set", experiment.overrides,
                 "Change the scenario: round=1, slow.count=20, tuning.slots=8; repeatable")
      ->type_name("KEY=VALUE")
      ->allow_extra_args(false);
  run.add_option("--sweep", experiment.sweep, "Repeat it all for each value of one key")
      ->type_name("KEY=a,b,c");
  run.add_option("-j,--jobs", experiment.jobs, "Runs at once; 1 by default, or a core each on sim")
      ->check(CLI::Range(1, 256).description(""));
  run.add_option("--image", options->backend_options.image,
                 "docker and stack: use this image, from 'lab image'");
  run.add_flag("--details", options->details, details_help);
  run.callback([options] { run_lab(*options); });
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

void list_scenarios_and_chokers() {
  Table scenarios{"Scenarios", {"name", "what it is"}};
  for (const BuiltinScenario& builtin : builtin_scenarios()) {
    const std::string name(builtin.name);
    scenarios.rows.push_back({name, parse_scenario(std::string(builtin.text), name).description});
  }
  Table chokers{"Chokers", {"name", "what it is"}};
  const auto simulator = make_sim_backend();
  for (const choker::Registration& entry : simulator->chokers()) {
    const choker::Registration* real = choker::find_choker(entry.name);
    chokers.rows.push_back(
        {std::string(entry.name), real != nullptr ? std::string(real->summary)
                                                  : std::string(entry.summary) + " (sim only)"});
  }
  std::cout << terminal_table(scenarios) << '\n' << terminal_table(chokers);
}

void add_show_command(CLI::App& lab) {
  const auto source = std::make_shared<std::string>();
  CLI::App& show = *lab.add_subcommand("show", "Check a scenario and print it, to start from");
  show.add_option("scenario", *source, "A built-in name, or a TOML file")->required();
  show.callback([source] {
    const auto simulator = make_sim_backend();
    const Scenario scenario = load_scenario(*source, {.chokers = simulator->chokers()});
    for (std::string line : client::split(scenario.text, '\n')) {
      client::replace_all(line, "\t", "  ");
      std::cout << client::printable(line) << '\n';
    }
  });
}

void add_container_commands(CLI::App& lab) {
  struct Options {
    std::string tag;
    std::string referee;
    int peer = 0;
  };
  const auto options = std::make_shared<Options>();
  CLI::App& image = *lab.add_subcommand("image", "Make the lab's Docker image, for other hosts");
  image.add_option("tag", options->tag, "The image's name")->required();
  image.callback([options] { build_full_image(options->tag); });

  // An empty group keeps these two out of the help.
  lab.add_subcommand("referee")->group("")->callback(serve_as_referee);
  CLI::App& peer = *lab.add_subcommand("peer")->group("");
  peer.add_option("referee", options->referee)->required();
  peer.add_option("number", options->peer)->required();
  peer.callback([options] { serve_as_peer(options->referee, options->peer); });
}

}  // namespace

void add_commands(CLI::App& app) {
  CLI::App& lab = *app.add_subcommand("lab", "Compare chokers in real and simulated swarms");
  lab.require_subcommand(1);
  add_run_command(lab);
  lab.add_subcommand("list", "List the built-in scenarios and the chokers")
      ->callback(list_scenarios_and_chokers);
  add_show_command(lab);
  add_report_command(lab);
  add_ring_lab_command(lab);
  add_container_commands(lab);
}

}  // namespace plexus::lab
