#include <algorithm>
#include <thread>

#include <fmt/format.h>

#include "lab/backend.hpp"
#include "lab/names.hpp"
#include "lab/sim/memory.hpp"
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
    if (entry.name == "fairtorrent") entry.make = choker::construct<sim::FairTorrent>;
  }
  all.push_back({name_of(Client::libtorrent),
                 "libtorrent at its defaults",
                 choker::construct<sim::StockModel>,
                 {}});
  all.push_back({"propshare",
                 "upload in proportion to what each peer sent",
                 choker::construct<sim::PropShare>,
                 {"exploring_share"}});
  return all;
}

class SimBackend final : public Backend {
 public:
  [[nodiscard]] std::span<const choker::Registration> chokers() const override { return chokers_; }

  [[nodiscard]] int default_jobs() const override {
    const double cores = std::max(1U, std::thread::hardware_concurrency());
    return static_cast<int>(std::clamp(memory_ / largest_run_, 1.0, cores));
  }

  void check(const Plan& plan) const override {
    const Scenario& scenario = plan.scenario;
    const double needed = sim::memory_needed(plan);
    if (needed > memory_) {
      constexpr double gib = 1024.0 * choker::mib;
      refuse_scenario(
          plan, fmt::format("{} peers with {} pieces need about {:.2f} GiB of memory under {}, "
                            "and {:.2f} is all there is",
                            plan.peers.size(), scenario.pieces(), needed / gib, plan.choker,
                            memory_ / gib));
    }
    largest_run_ = std::max(largest_run_, needed);
  }

  [[nodiscard]] std::vector<std::string> caveats(const Plan& plan) const override {
    std::vector<std::string> sentences = ignored_keys(plan, "sim", {"queue", "loss"});
    for (const Group& group : plan.scenario.groups) {
      if (group.client == Client::plexus || group.client == Client::libtorrent) continue;
      sentences.push_back(fmt::format(
          "The sim back end runs its model of libtorrent in place of {}.", name_of(group.client)));
    }
    return sentences;
  }

  [[nodiscard]] std::string describe(std::string_view name) const override {
    if (name == "stock") return "a model of libtorrent 2.0.8's choker, with Plexus's transports";
    return name == name_of(Client::libtorrent) ? "a model of libtorrent 2.0.8 at its defaults"
                                               : Backend::describe(name);
  }

  [[nodiscard]] std::optional<RunResult> run(const Plan& plan,
                                             const RunControl& control) const override {
    return sim::Swarm(plan, chokers_).run(control);
  }

 private:
  std::vector<choker::Registration> chokers_ = simulated_chokers();
  double memory_ = sim::memory_available();
  mutable double largest_run_ = 1;  // bytes, of those checked
};

}  // namespace

std::unique_ptr<Backend> make_sim_backend() { return std::make_unique<SimBackend>(); }

}  // namespace plexus::lab
