// Each peer is a process in a network namespace, and one relay carries all their packets.
#include <algorithm>
#include <thread>

#include <fmt/format.h>

#include "client/base/files.hpp"
#include "client/base/text.hpp"
#include "lab/hosts/host_backend.hpp"
#include "lab/hosts/wire.hpp"
#include "lab/sim/memory.hpp"
#include "lab/system/command.hpp"

namespace plexus::lab {
namespace {

// Of upload, with the relay's share. Measured with a margin, since peers must seldom wait.
constexpr double bytes_a_core_carries = 15.0 * choker::mib;
constexpr double most_runs_on_a_core = 4;

class WanDeployment final : public Deployment {
 public:
  explicit WanDeployment(const Plan& plan)
      : network_(
            {"/proc/self/exe", "lab", "wan-network"},
            {.output = folder_ / "output",
             .errors = folder_ / "errors",
             .environment = {fmt::format("{}={}", assignment_variable, encode_assignment(plan))},
             .own_group = true}) {}

  ProcessResult read_log(bool /*whole*/) override {
    const std::optional<int> ended = network_.wait_for({});
    ProcessResult log{0, client::read_file(folder_ / "output"),
                      client::read_file(folder_ / "errors")};
    // With 1, its last line names the cause.
    if (ended > 1) fail_run(fmt::format("the lab's network ended with code {}", *ended));
    return log;
  }

  [[nodiscard]] Duration poll_interval() const override { return std::chrono::milliseconds(300); }

 private:
  TemporaryFolder folder_;
  Process network_;
};

class WanBackend final : public HostBackend {
 public:
  WanBackend() : HostBackend("wan") {}

  [[nodiscard]] int default_jobs() const override {
    const double on_a_core =
        std::min(bytes_a_core_carries / mean_upload_.bytes_per_second, most_runs_on_a_core);
    const double by_memory = sim::memory_available() / 2 / most_stored_;
    return std::max(
        1, static_cast<int>(std::min(on_a_core * std::thread::hardware_concurrency(), by_memory)));
  }

  void prepare(const std::vector<Plan>& plans) override {
    const ProcessResult trial = try_command({"/proc/self/exe", "lab", "wan-network", "--try"});
    if (trial.exit_code != 0) {
      const std::string_view cause = client::trim(trial.errors);
      fail_run(fmt::format("wan: {}", cause.substr(cause.starts_with("plexus: ") ? 8 : 0)));
    }
    require_programs(plans);
    for (const Plan& plan : plans) {
      const auto copies = static_cast<double>(plan.peers.size() + plan.scenario.torrents);
      most_stored_ = std::max(most_stored_, copies * static_cast<double>(plan.scenario.size));
      for (const PeerPlan& peer : plan.peers) {
        mean_upload_ = mean_upload_ + peer.upload / static_cast<double>(plans.size());
      }
    }
  }

 private:
  [[nodiscard]] std::unique_ptr<Deployment> deploy(const Plan& plan) const override {
    return std::make_unique<WanDeployment>(plan);
  }

  Rate mean_upload_;        // of a run's links together
  double most_stored_ = 1;  // about so many bytes of files, by any run
};

}  // namespace

std::unique_ptr<Backend> make_wan_backend() { return std::make_unique<WanBackend>(); }

}  // namespace plexus::lab
