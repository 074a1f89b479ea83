// Plexus beside other clients, in a network with no way out; docs/speed.md describes the cases.
#include <algorithm>
#include <exception>
#include <future>
#include <map>
#include <thread>

#include <fmt/format.h>

#include "bench/speed/leecher.hpp"
#include "client/base/quantities.hpp"
#include "client/base/signals.hpp"
#include "lab/results/statistics.hpp"
#include "lab/system/process.hpp"
#include "tests/support/network.hpp"

namespace plexus::bench {
namespace {

using namespace std::chrono_literals;

constexpr const char* usage =
    "usage: bench_speed download|seed|idle|hash [--runs N] [--size SIZE] [--plexus PROGRAM] "
    "[NAME...]\n"
    "NAME: plexus, plexus:CHOKER, libtorrent, aria2 or transmission; for hash, v1, v2, hybrid or "
    "verify\nFiles go to TMPDIR.\n";
constexpr auto patience = 15min;
constexpr int crowd = 50;

using Figures = std::vector<double>;

struct Case {
  choker::Bytes size;
  std::vector<std::string> names;
  std::vector<std::string> columns;
  Figures (*run)(const Stage&, const std::string& name);
  bool needs_seed = false;
};

double megabytes(choker::Bytes bytes) { return static_cast<double>(bytes) / 1e6; }

// The most private memory that the process had until then.
double watch_until(const lab::Process& process, const std::function<bool()>& done) {
  choker::Bytes peak = 0;
  for (const auto deadline = Clock::now() + patience; !done(); std::this_thread::sleep_for(5ms)) {
    if (Clock::now() > deadline) throw std::runtime_error("not finished in time");
    if (client::stop_requested()) throw std::runtime_error("interrupted");
    peak = std::max(peak, memory_of(process, "RssAnon"));
  }
  return megabytes(peak);
}

Figures download_once(const Stage& stage, const std::string& name) {
  const auto file = stage.new_folder("copy") / content_name;
  const auto start = Clock::now();
  lab::Process process = stage.start(name, Role::get, file.parent_path());
  // Transmission would go on to seed. It gives the file its name once it is whole.
  const bool stays = name == "transmission";
  const double memory = watch_until(
      process, [&] { return has_ended(process) || (stays && std::filesystem::exists(file)); });
  const double seconds = seconds_since(start);
  const double cpu = cpu_seconds(process);
  if (!stays && process.wait() != 0) throw std::runtime_error(stage.last_output());
  client::sync_to_disk(file);
  const double synced = seconds_since(start);
  if (stage.start({"cmp", file, stage.origin() / content_name}).wait() != 0) {
    throw std::runtime_error(stage.last_output());
  }
  return {seconds, synced, cpu, memory};
}

// Returns once the seed has checked its data and serves it.
lab::Process start_seed(const Stage& stage, const std::string& name, const Content& content) {
  lab::Process seed = stage.start(name, Role::seed, stage.origin());
  Leecher(content, crowd, Clock::now() + patience).download();
  return seed;
}

Figures seed_once(const Stage& stage, const std::string& name) {
  const Content content(stage);
  const lab::Process seed = start_seed(stage, name, content);
  const double cpu_before = cpu_seconds(seed);
  const auto start = Clock::now();
  std::vector<std::future<void>> peers(crowd);
  for (int number = 0; number < crowd; ++number) {
    peers[number] = std::async(
        std::launch::async, [&, number] { Leecher(content, number, start + patience).download(); });
  }
  const double memory = watch_until(seed, [&] {
    return std::all_of(peers.begin(), peers.end(), [](const std::future<void>& peer) {
      return peer.wait_for(0s) == std::future_status::ready;
    });
  });
  for (auto& peer : peers) peer.get();
  return {seconds_since(start), cpu_seconds(seed) - cpu_before, memory};
}

Figures idle_once(const Stage& stage, const std::string& name) {
  constexpr auto span = 20s;
  const Content content(stage);
  const lab::Process seed = start_seed(stage, name, content);
  const auto percent_of_core = [&] {
    const double before = cpu_seconds(seed);
    std::this_thread::sleep_for(span);
    return 100 * (cpu_seconds(seed) - before) / choker::to_seconds(span);
  };
  const double alone = percent_of_core();
  std::vector<Leecher> peers;
  peers.reserve(crowd);
  while (peers.size() < crowd) peers.emplace_back(content, peers.size(), Clock::now() + patience);
  return {alone, percent_of_core(), megabytes(memory_of(seed, "RssAnon"))};
}

Figures hash_once(const Stage& stage, const std::string& name) {
  const Command verify{stage.plexus(), "verify", stage.torrent(), "-d", stage.origin()};
  const Command create{stage.plexus(), "create", stage.origin() / content_name, "-o", "-",
                       "--format",     name};
  const auto start = Clock::now();
  lab::Process process = stage.start(name == "verify" ? verify : create);
  const double memory = watch_until(process, [&] { return has_ended(process); });
  const double seconds = seconds_since(start);
  const double cpu = cpu_seconds(process);
  if (process.wait() != 0) throw std::runtime_error(stage.last_output());
  return {seconds, cpu / seconds, memory};
}

const std::vector<std::string> clients{"plexus", "plexus:stock", "libtorrent", "aria2",
                                       "transmission"};
const std::map<std::string, Case> cases{
    {"download",
     {1024 * choker::mib,
      clients,
      {"Seconds", "With a sync", "CPU-seconds", "Private MB"},
      download_once,
      true}},
    {"seed", {32 * choker::mib, clients, {"Seconds", "CPU-seconds", "Private MB"}, seed_once}},
    {"idle",
     {32 * choker::mib,
      {"plexus"},
      {"% of a core, alone", "With 50 silent peers", "Private MB"},
      idle_once}},
    {"hash",
     {1024 * choker::mib,
      {"v1", "v2", "hybrid", "verify"},
      {"Seconds", "Cores", "Private MB"},
      hash_once}}};

void print_row(const std::string& name, const std::vector<Figures>& runs) {
  fmt::print("| {} |", name);
  for (std::size_t column = 0; column < runs.at(0).size(); ++column) {
    Figures values;
    for (const Figures& run : runs) values.push_back(run[column]);
    const auto [least, most] = std::minmax_element(values.begin(), values.end());
    fmt::print(" {:.2f} ({:.2f}–{:.2f}) |", lab::median_of(values), *least, *most);
  }
  fmt::print("\n");
}

// The names take turns, so that a slow minute of the machine's falls on all alike.
void measure(const Case& chosen, int runs, const std::string& plexus) {
  const Stage stage(chosen.size, plexus);
  std::optional<lab::Process> seed;
  if (chosen.needs_seed) {
    seed = stage.start("libtorrent", Role::seed, stage.origin());
    test::eventually([] { return test::accepts_connections(seed_address, seed_port); });
    std::this_thread::sleep_for(std::chrono::milliseconds(2 * chosen.size / choker::mib));
    chosen.run(stage, "libtorrent");  // warms the seed up
  }
  std::map<std::string, std::vector<Figures>> results;
  for (int run = 1; run <= runs; ++run) {
    for (const std::string& name : chosen.names) {
      fmt::print(stderr, "run {} of {}: {}", run, runs, name);
      results[name].push_back(chosen.run(stage, name));
      for (const double figure : results[name].back()) fmt::print(stderr, " {:.2f}", figure);
      fmt::print(stderr, "\n");
    }
  }
  std::string rule = "|---|";
  fmt::print("| {}: median (range) of {} |", client::format_size(chosen.size), runs);
  for (const std::string& column : chosen.columns) {
    fmt::print(" {} |", column);
    rule += "---|";
  }
  fmt::print("\n{}\n", rule);
  for (const std::string& name : chosen.names) print_row(name, results[name]);
}

int run_benchmark(const std::vector<std::string>& arguments) {
  if (arguments.empty() || !cases.contains(arguments[0])) {
    fmt::print(stderr, "{}", usage);
    return 2;
  }
  Case chosen = cases.at(arguments[0]);
  std::vector<std::string> names;
  std::string plexus = PLEXUS_PROGRAM;
  int runs = 5;
  for (auto word = arguments.begin() + 1; word != arguments.end(); ++word) {
    const bool has_value = word + 1 != arguments.end();
    if (*word == "--runs" && has_value) {
      runs = std::max(1, static_cast<int>(client::parse_number(*++word)));
    } else if (*word == "--size" && has_value) {
      chosen.size = client::parse_size(*++word);
    } else if (*word == "--plexus" && has_value) {
      plexus = *++word;
    } else if (word->starts_with('-')) {
      fmt::print(stderr, "{}", usage);
      return 2;
    } else {
      names.push_back(*word);
    }
  }
  if (!names.empty()) chosen.names = names;
  if (!test::enter_private_network()) throw std::runtime_error("needs root or user namespaces");
  client::defer_signals();  // so that the gigabytes are removed
  measure(chosen, runs, plexus);
  return 0;
}

}  // namespace
}  // namespace plexus::bench

int main(int argc, char** argv) try {
  return plexus::bench::run_benchmark({argv + 1, argv + argc});
} catch (const std::exception& error) {
  fmt::print(stderr, "\nbench_speed: {}\n", error.what());
  return 1;
}
