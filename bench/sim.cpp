// Times one simulated run of paper-honest, which has 1,000 pieces, on one core.
#include <cstdlib>
#include <ctime>
#include <exception>

#include <fmt/format.h>
#include <sys/resource.h>

#include "lab/backend.hpp"
#include "lab/scenario_file.hpp"
#include "lab/sim/memory.hpp"

int main(int argc, char** argv) try {
  using namespace plexus;
  const int peers = argc == 3 ? std::atoi(argv[2]) : 0;
  if (peers < 100) {
    fmt::print(stderr, "usage: bench_sim CHOKER PEERS (at least 100)\n");
    return 2;
  }
  lab::Scenario scenario = lab::load_scenario("paper-honest");
  for (lab::Group& group : scenario.groups) {
    group.count = peers / static_cast<int>(scenario.groups.size());
  }
  const lab::Plan plan = lab::make_plan(scenario, argv[1], 1);
  const auto backend = lab::make_sim_backend();
  backend->check(plan);

  const std::clock_t start = std::clock();
  const lab::RunResult result = backend->run(plan, {}).value();
  const double seconds = static_cast<double>(std::clock() - start) / CLOCKS_PER_SEC;

  int finished = 0;
  for (const lab::PeerResult& peer : result.peers) finished += peer.finished ? 1 : 0;
  rusage usage{};
  getrusage(RUSAGE_SELF, &usage);
  fmt::print(
      "{}: {} of {} peers finished in {:.0f} simulated seconds: {:.2f} s of CPU, {} MiB ({:.0f} "
      "foreseen)\n",
      argv[1], finished, plan.peers.size(), choker::to_seconds(result.length), seconds,
      usage.ru_maxrss / 1024, lab::sim::memory_needed(plan) / choker::mib);
  return 0;
} catch (const std::exception& error) {
  fmt::print(stderr, "bench_sim: {}\n", error.what());
  return 1;
}
