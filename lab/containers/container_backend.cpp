// A container for each peer and one for the referee, on one host or across a Docker swarm.
#include <iostream>
#include <set>
#include <thread>
#include <utility>

#include <fmt/format.h>

#include "client/base/text.hpp"
#include "lab/backend.hpp"
#include "lab/containers/deployment.hpp"
#include "lab/containers/wire.hpp"
#include "lab/system/process.hpp"

namespace plexus::lab {
namespace {

constexpr int most_containers = 250;
constexpr std::size_t longest_assignment = 120'000;  // the kernel bounds a variable

RunResult collect_result(const Deployment& deployment, const Plan& plan) {
  std::string text;
  for (const std::string& line : client::split(run_command(deployment.log_command(true)), '\n')) {
    if (line.starts_with(result_line)) text += line.substr(result_line.size());
  }
  return decode_result(text, plan);
}

// False if cancelled.
bool await_end(const Deployment& deployment, const RunControl& control) {
  using Steady = std::chrono::steady_clock;
  std::string last;
  Steady::time_point deadline = Steady::now() + std::chrono::minutes(5);
  while (!control.cancelled()) {
    const ProcessResult log = try_command(deployment.log_command(false));
    const std::string line(client::trim(log.output));
    if (line == end_line) return true;
    if (line.starts_with(error_line)) fail_run(line.substr(error_line.size()));
    if (!line.empty() && std::exchange(last, line) != line) {
      deadline = Steady::now() + std::chrono::seconds(30);
    }
    if (Steady::now() > deadline) {
      fail_run(fmt::format("the referee's container {} {}",
                           last.empty() ? "did not start." : "stopped answering.",
                           client::trim(log.errors)));
    }
    if (const auto words = words_of(line); line.starts_with(progress_line) && words.size() == 4) {
      control.progressed(choker::from_seconds(std::stod(words[2])), std::stod(words[3]));
    }
    for (int pause = 0; pause < 20 && !control.cancelled(); ++pause) {
      std::this_thread::sleep_for(std::chrono::milliseconds(100));
    }
  }
  return false;
}

class ContainerBackend final : public Backend {
 public:
  ContainerBackend(bool stack, std::string image) : stack_(stack), image_(std::move(image)) {}

  ~ContainerBackend() override {
    try {
      if (own_image_) try_command({"docker", "image", "rm", "--force", image_});
    } catch (const std::exception& error) {
      std::cerr << "plexus: " << client::printable(error.what()) << '\n';
    }
  }

  void check(const Plan& plan) const override {
    if (plan.peers.size() > most_containers || plan.prefixes > most_containers) {
      refuse_scenario(
          plan, fmt::format("containers take up to {0} peers, in {0} prefixes", most_containers));
    }
    if (encode_assignment({plan}).size() > longest_assignment) {
      refuse_scenario(plan, "the file is too long to hand to a container");
    }
    refuse_what_only_sim_can(plan);
    for (const Group& group : plan.scenario.groups) {
      if (group.addressing == Addressing::one_address && group.count > 1) {
        refuse_key(plan, group, "one_address", "local");
      }
      if (group.conduct.changes_address && group.addressing == Addressing::shared_prefixes &&
          2 * group.count > group.prefixes * hosts_per_prefix) {
        refuse_key(plan, group, "prefixes", "local");
      }
      if (group.client != Client::plexus && group.restart_at != forever) {
        refuse_scenario(plan, "restart_at: only Plexus peers can restart");
      }
    }
  }

  void prepare(const std::vector<Scenario>& scenarios) override {
    require_docker();
    if (stack_) {
      require_swarm();
    } else {
      compose_ = find_compose();
    }
    if (!image_.empty()) return;
    std::set<std::string> programs;
    for (const Scenario& scenario : scenarios) {
      for (const Group& group : scenario.groups) {
        if (group.client == Client::aria2) programs.insert("aria2c");
        if (group.client == Client::transmission) programs.insert("transmission-daemon");
      }
    }
    image_ = unique_name();
    build_image(image_, {programs.begin(), programs.end()});
    own_image_ = true;
  }

  [[nodiscard]] std::optional<RunResult> run(const Plan& plan,
                                             const RunControl& control) const override {
    const auto deployment = stack_ ? make_stack_deployment() : make_compose_deployment(compose_);
    deployment->start(plan, image_);
    if (!await_end(*deployment, control)) return std::nullopt;
    return collect_result(*deployment, plan);
  }

 private:
  void require_swarm() const {
    const auto nodes = try_command({"docker", "node", "ls", "--quiet"});
    if (nodes.exit_code != 0) {
      fail_run(
          "this host does not manage a Docker swarm; run 'docker swarm init', or use "
          "--backend docker");
    }
    if (image_.empty() && words_of(nodes.output).size() > 1) {
      fail_run(
          "every node needs the lab's image: make it with 'plexus lab image', push or load "
          "it, and name it with --image");
    }
  }

  bool stack_;
  std::string image_;
  bool own_image_ = false;
  Command compose_;
};

}  // namespace

std::unique_ptr<Backend> make_container_backend(bool stack, const BackendOptions& options) {
  return std::make_unique<ContainerBackend>(stack, options.image);
}

}  // namespace plexus::lab
