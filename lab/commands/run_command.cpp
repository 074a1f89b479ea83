#include "lab/commands/run_command.hpp"

#include <ctime>
#include <fstream>
#include <iostream>
#include <thread>

#include <fmt/chrono.h>
#include <fmt/format.h>
#include <fmt/ranges.h>
#include <libtorrent/version.hpp>
#include <sys/utsname.h>
#include <unistd.h>

#include "client/base/failure.hpp"
#include "client/base/files.hpp"
#include "client/base/quantities.hpp"
#include "client/base/text.hpp"
#include "lab/commands/interruption.hpp"
#include "lab/output/output.hpp"
#include "lab/results/results_file.hpp"

namespace plexus::lab {
namespace {

using Stopwatch = std::chrono::steady_clock;

std::string shell_word(std::string word) {
  const auto plain = [](unsigned char letter) {
    return std::isalnum(letter) != 0 ||
           std::string_view("-_=,.:/+%").find(static_cast<char>(letter)) != std::string_view::npos;
  };
  if (!word.empty() && std::all_of(word.begin(), word.end(), plain)) return word;
  client::replace_all(word, "'", "'\\''");
  return '\'' + word + '\'';
}

// The command that repeats the experiment, with the defaults spelled out.
std::string command_of(const RunOptions& options) {
  const ExperimentOptions& experiment = options.experiment;
  std::string command =
      fmt::format("plexus lab {} --backend {} --chokers {} --runs {} --seed {}",
                  experiment.suite.empty() ? "run " + shell_word(experiment.scenario) : "suite",
                  options.backend, shell_word(fmt::to_string(fmt::join(experiment.chokers, ","))),
                  experiment.runs, experiment.seed);
  for (const std::string& setting : experiment.overrides)
    command += " --set " + shell_word(setting);
  if (!experiment.sweep.empty()) command += " --sweep " + shell_word(experiment.sweep);
  if (!options.only.empty()) command += fmt::format(" --only {}", fmt::join(options.only, ","));
  if (options.random > 0) command += fmt::format(" --random {}", options.random);
  if (experiment.jobs > 0) command += fmt::format(" --jobs {}", experiment.jobs);
  return command;
}

std::string describe_host() {
  utsname system{};
  ::uname(&system);
  std::string processor = system.machine;
  std::ifstream cpus("/proc/cpuinfo");
  for (std::string line; std::getline(cpus, line);) {
    if (line.starts_with("model name")) processor = client::trim(line.substr(line.find(':') + 1));
  }
  return fmt::format("{} of {}, {} {}",
                     client::format_count(std::thread::hardware_concurrency(), "core"), processor,
                     system.sysname, system.release);
}

Provenance provenance_of(const RunOptions& options) {
  return {.command = command_of(options),
          .backend = options.backend,
          .date = fmt::format("{:%Y-%m-%dT%H:%M:%SZ}", fmt::gmtime(std::time(nullptr))),
          .plexus = PLEXUS_VERSION,
          .libtorrent = lt::version(),
          .host = describe_host()};
}

// A line for each finished run, and on a terminal one more that is redrawn.
class ProgressDisplay {
 public:
  explicit ProgressDisplay(int runs) : runs_(runs) {}
  ~ProgressDisplay() { std::cerr << wipe(); }

  void show(double fraction, const std::string& run, Duration time) {
    const auto pause = std::chrono::milliseconds(terminal_ ? 250 : 30'000);
    if (Stopwatch::now() - shown_ < pause) return;
    shown_ = Stopwatch::now();
    const std::string line = client::printable(
        fmt::format("{:3.0f}%  {}, at {}", 100 * fraction, run, client::format_duration(time)));
    std::cerr << wipe() + (terminal_ ? client::clip(line, 78) : line + '\n');
  }

  void finish(const std::string& name, const Run& run) {
    shown_ = Stopwatch::now();
    std::cerr << fmt::format("{}[{}/{}] {}: {} after {}\n", wipe(), ++finished_, runs_,
                             client::printable(name),
                             ending_names[static_cast<std::size_t>(run.result.ending)],
                             client::format_duration(run.result.length));
  }

 private:
  [[nodiscard]] std::string wipe() const { return terminal_ ? "\r\x1b[K" : ""; }

  int runs_;
  int finished_ = 0;
  bool terminal_ = ::isatty(STDERR_FILENO) != 0;
  Stopwatch::time_point shown_ = Stopwatch::now();
};

void present(const Results& results, const std::filesystem::path& folder, bool details) {
  const std::vector<Summary> summaries = summarise(results);
  if (summaries.empty()) return;
  std::cout << terminal_text(results, summaries, details) << std::flush;
  save_results(results, folder);
  std::cout << "Report: " << client::printable((folder / "report.html").string()) << '\n';
}

void run_and_save(Experiment& experiment, const std::filesystem::path& folder) {
  ProgressDisplay display(experiment.runs_planned());
  Stopwatch::time_point save_due = Stopwatch::now() + std::chrono::seconds(5);
  const auto finished = [&](const std::string& name, const Run& run) {
    display.finish(name, run);
    // Saved on the way, in case the lab itself is killed; but never for more than 2% of the time.
    const Stopwatch::time_point began = Stopwatch::now();
    if (began < save_due) return;
    save_results(experiment.results(), folder);
    save_due = began + 50 * (Stopwatch::now() - began);
  };
  const auto print_caveats = [&] {
    for (const std::string& caveat : experiment.results().caveats) std::cerr << caveat << '\n';
  };
  experiment.run({.cancelled = watch_for_interruption(),
                  .prepared = print_caveats,
                  .progressed = [&](double fraction, const std::string& run,
                                    Duration time) { display.show(fraction, run, time); },
                  .finished = finished});
}

}  // namespace

void run_lab(const RunOptions& options) {
  const std::unique_ptr<Backend> backend = make_backend(options.backend, options.backend_options);
  Experiment experiment(options.experiment, *backend, provenance_of(options));
  client::make_writable_folder(options.out);
  try {
    run_and_save(experiment, options.out);
  } catch (const std::exception&) {
    present(experiment.results(), options.out, options.details);
    throw;
  }
  present(experiment.results(), options.out, options.details);
  if (!experiment.results().cut_short.empty()) {
    throw client::Failure(client::ExitCode::interrupted, experiment.results().cut_short);
  }
}

void run_suite(RunOptions options) {
  std::vector<SuiteSwarm>& swarms = options.experiment.suite;
  for (int number = 0; number < options.random; ++number) {
    swarms.push_back(random_swarm(options.experiment.seed + number));
  }
  if (swarms.empty()) swarms = everyday_swarms();
  std::erase_if(swarms, [&](const SuiteSwarm& swarm) {
    return !options.only.empty() && std::ranges::count(options.only, swarm.name) == 0;
  });
  run_lab(options);
}

void report_again(const std::filesystem::path& source, std::filesystem::path out, bool details) {
  const auto file = std::filesystem::is_directory(source) ? source / "results.json" : source;
  const Results results = load_results(file);
  if (out.empty()) out = file.has_parent_path() ? file.parent_path() : ".";
  client::make_writable_folder(out);
  present(results, out, details);
}

}  // namespace plexus::lab
