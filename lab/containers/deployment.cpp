#include "lab/containers/deployment.hpp"

#include <fmt/format.h>

#include "client/base/files.hpp"
#include "lab/containers/leftover.hpp"
#include "lab/hosts/network.hpp"
#include "lab/hosts/wire.hpp"
#include "lab/results/json.hpp"
#include "protocol_ext/endpoint.hpp"

namespace plexus::lab {
namespace {

Json service(const std::string& image, const Command& command, bool for_stack) {
  Json json{{"image", image}, {"command", command}};
  json["cap_drop"] = Json::array({"ALL"});
  json["cap_add"] = Json::array({"NET_ADMIN"});
  json["logging"]["driver"] = "json-file";
  json["networks"] = Json::array({"swarm"});
  // Docker may ask the host's resolver for names that it does not know, even on an internal
  // network.
  json["dns"] = Json::array({protocol_ext::to_string(tracker_address())});
  json["volumes"].push_back({{"type", "tmpfs"}, {"target", "/tmp"}});
  if (!for_stack) {
    json["devices"] = Json::array({"/dev/net/tun"});
    return json;
  }
  // A service takes no devices, but may use this one.
  json["volumes"].push_back(
      {{"type", "bind"}, {"source", "/dev/net/tun"}, {"target", "/dev/net/tun"}});
  // Without virtual addresses, for which the kernel would need IPVS.
  json["deploy"]["endpoint_mode"] = "dnsrr";
  json["deploy"]["restart_policy"]["condition"] = "none";
  json["stop_grace_period"] = "1s";
  return json;
}

// JSON is YAML too.
std::string compose_file(const Plan& plan, const std::string& image, bool for_stack) {
  Json file{{"version", "3.8"}};
  file["networks"]["swarm"] = {{"internal", true}, {"driver", for_stack ? "overlay" : "bridge"}};
  Json& services = file["services"];
  services["referee"] = service(image, {"plexus", "lab", "referee"}, for_stack);
  services["referee"]["environment"][assignment_variable] = encode_assignment(plan);
  for (int peer = 0; peer < std::ssize(plan.peers); ++peer) {
    services[fmt::format("peer{}", peer)] =
        service(image, {"plexus", "lab", "peer", "referee", std::to_string(peer)}, for_stack);
  }
  return dump_json(file, 2);
}

struct Containers final : Deployment {
  explicit Containers(std::string_view kind) : all(kind) {}

  ProcessResult read_log(bool whole) override {
    return try_command(joined(log_command, {"--tail", whole ? "all" : "1"}));
  }
  [[nodiscard]] Duration poll_interval() const override { return std::chrono::seconds(2); }

  Leftover all;
  Command log_command;
};

}  // namespace

std::unique_ptr<Deployment> deploy_with_compose(const Command& compose, const Plan& plan,
                                                const std::string& image) {
  auto containers = std::make_unique<Containers>(Leftover::project);
  const std::string& name = containers->all.name();
  const TemporaryFolder folder;
  client::write_atomically(folder / "compose.yaml", compose_file(plan, image, false));
  run_command(joined(
      compose, {"--project-name", name, "--file", folder / "compose.yaml", "up", "--detach"}));
  const auto referee = words_of(run_command({"docker", "ps", "--all", "--quiet", "--filter",
                                             "label=com.docker.compose.project=" + name, "--filter",
                                             "label=com.docker.compose.service=referee"}));
  containers->log_command = {"docker", "logs", referee.at(0)};
  return containers;
}

std::unique_ptr<Deployment> deploy_stack(const Plan& plan, const std::string& image) {
  auto containers = std::make_unique<Containers>(Leftover::stack);
  const std::string& name = containers->all.name();
  const TemporaryFolder folder;
  client::write_atomically(folder / "stack.yaml", compose_file(plan, image, true));
  run_command({"docker", "stack", "deploy", "--resolve-image", "never", "--with-registry-auth",
               "--compose-file", folder / "stack.yaml", name});
  containers->log_command = {"docker", "service", "logs", "--raw", name + "_referee"};
  return containers;
}

}  // namespace plexus::lab
