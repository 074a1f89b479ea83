#include <algorithm>
#include <thread>

#include <fmt/format.h>
#include <unistd.h>

#include "lab/backend.hpp"
#include "lab/sim/rivals.hpp"
#include "lab/sim/stock_model.hpp"
#include "lab/sim/swarm.hpp"

namespace plexus::lab {
namespace {

std::vector<choker::Registration> simulated_chokers() {
  const auto real = choker::registry();
  std::vector<choker::Registration> all(real.begin(), real.end());
  for (choker::Registration& entry : all) {
    if (!entry.make) entry.make = choker::construct<sim::StockModel>;
  }
  all.push_back({"fairtorrent",
                 "each block to the peer that is owed most",
                 choker::construct<sim::FairTorrent>,
                 {}});
  all.push_back({"propshare",
                 "upload in proportion to what each peer sent",
                 choker::construct<sim::PropShare>,
                 {"exploring_share"}});
  return all;
}

// With every peer present at once.
double memory_needed(const Scenario& scenario, std::size_t peers) {
  constexpr double per_peer = 8000;
  constexpr double per_piece = 6;
  constexpr double per_connection = 1400;  // both ends, with their chokers' records
  double bytes = 0;
  for (const Group& group : scenario.groups) {
    const auto dialled = static_cast<double>(std::min<std::size_t>(group.view, peers));
    bytes += group.count * (per_peer + per_piece * scenario.pieces() + per_connection * dialled);
  }
  return bytes;
}

double machine_memory() {
  return static_cast<double>(sysconf(_SC_PHYS_PAGES)) * static_cast<double>(sysconf(_SC_PAGESIZE));
}

class SimBackend final : public Backend {
 public:
  [[nodiscard]] std::span<const choker::Registration> chokers() const override { return chokers_; }

  [[nodiscard]] int default_jobs() const override {
    const double cores = std::max(1U, std::thread::hardware_concurrency());
    return static_cast<int>(std::clamp(machine_memory() / largest_run_, 1.0, cores));
  }

  void check(const Plan& plan) const override {
    const Scenario& scenario = plan.scenario;
    for (const Group& group : scenario.groups) {
      if (group.client != Client::plexus) refuse_key(plan, group, "client", "docker");
    }
    const double needed = memory_needed(scenario, plan.peers.size());
    if (needed > machine_memory()) {
      constexpr double gib = 1024.0 * choker::mib;
      refuse_scenario(plan, fmt::format("{} peers with {} pieces need about {:.0f} GiB of memory, "
                                        "and this machine has {:.0f}",
                                        plan.peers.size(), scenario.pieces(), needed / gib,
                                        machine_memory() / gib));
    }
    largest_run_ = std::max(largest_run_, needed);
  }

  [[nodiscard]] std::optional<RunResult> run(const Plan& plan,
                                             const RunControl& control) const override {
    return sim::Swarm(plan, chokers_).run(control);
  }

 private:
  std::vector<choker::Registration> chokers_ = simulated_chokers();
  mutable double largest_run_ = 1;  // bytes, of those checked
};

}  // namespace

std::unique_ptr<Backend> make_sim_backend() { return std::make_unique<SimBackend>(); }

}  // namespace plexus::lab
