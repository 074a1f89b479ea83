#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <span>

#include "choker/registry.hpp"
#include "lab/plan.hpp"
#include "lab/run_result.hpp"

namespace plexus::lab {

// A back end calls these now and then, a few times a second of real time if it can.
struct RunControl {
  std::function<bool()> cancelled = [] { return false; };
  // The run's own time, and how far it is from 0 to 1.
  std::function<void(Duration, double)> progressed = [](Duration, double) {};
};

// A place to run swarms. Errors are thrown, as client::Failure where an exit code applies.
class Backend {
 public:
  virtual ~Backend() = default;

  // Every choker that can run here, with the tuning keys that scenarios are checked against.
  [[nodiscard]] virtual std::span<const choker::Registration> chokers() const {
    return choker::registry();
  }
  // How many runs go at once unless the user says.
  [[nodiscard]] virtual int default_jobs() const { return 1; }
  // Refuses what cannot run here. Called for each plan before the first run.
  virtual void check(const Plan& plan) const = 0;
  // A sentence for each thing in the plan that it does not honour.
  [[nodiscard]] virtual std::vector<std::string> caveats(const Plan& /*plan*/) const { return {}; }
  // Exactly what runs under the name of a choker or of a client.
  [[nodiscard]] virtual std::string describe(std::string_view name) const;
  // Called once, after the checks, with a plan for each scenario and choker.
  virtual void prepare(const std::vector<Plan>& /*plans*/) {}
  // Empty if cancelled. Several threads call it at once.
  [[nodiscard]] virtual std::optional<RunResult> run(const Plan& plan,
                                                     const RunControl& control) const = 0;
};

std::unique_ptr<Backend> make_sim_backend();
std::unique_ptr<Backend> make_local_backend();
std::unique_ptr<Backend> make_wan_backend();

struct BackendOptions {
  std::string image;  // for containers; empty: one is made from this host's programs
};

std::unique_ptr<Backend> make_container_backend(bool stack, const BackendOptions& options);

// By the name that --backend takes.
std::unique_ptr<Backend> make_backend(std::string_view name, const BackendOptions& options = {});

// For Backend::check().
[[noreturn]] void refuse_scenario(const Plan& plan, const std::string& why);
[[noreturn]] void refuse_key(const Plan& plan, const Group& group, std::string_view key,
                             std::string_view able_backend);
void refuse_what_only_sim_can(const Plan& plan);
// For Backend::caveats(): those of the keys that the scenario sets.
std::vector<std::string> ignored_keys(const Plan& plan, std::string_view backend,
                                      const std::vector<std::string>& keys);

}  // namespace plexus::lab
