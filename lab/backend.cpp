#include "lab/backend.hpp"

#include <algorithm>

#include <fmt/format.h>
#include <libtorrent/version.hpp>

#include "client/base/failure.hpp"
#include "client/base/text.hpp"

namespace plexus::lab {

std::string Backend::describe(std::string_view name) const {
  if (name == "stock") {
    return fmt::format("the choker of libtorrent {}, with Plexus's transports and other settings",
                       lt::version());
  }
  const auto entry = std::ranges::find(chokers(), name, &choker::Registration::name);
  return entry != chokers().end() ? std::string(entry->summary) : "";
}

std::unique_ptr<Backend> make_backend(std::string_view name, const BackendOptions& options) {
  if (name == "docker" || name == "stack") return make_container_backend(name == "stack", options);
  if (name == "sim") return make_sim_backend();
  if (name == "local") return make_local_backend();
  if (name == "wan") return make_wan_backend();
  throw client::Failure(client::ExitCode::usage,
                        fmt::format("--backend: {} is not one of: local, sim, wan, docker, stack",
                                    client::quote(name)));
}

void refuse_scenario(const Plan& plan, const std::string& why) {
  throw client::Failure(client::ExitCode::bad_input, plan.scenario.name + ": " + why);
}

void refuse_key(const Plan& plan, const Group& group, std::string_view key,
                std::string_view able_backend) {
  refuse_scenario(plan, fmt::format("group {}: {}: this back end cannot do that; use --backend {}",
                                    client::quote(group.name), key, able_backend));
}

void refuse_what_only_sim_can(const Plan& plan) {
  // The file is hashed before each run, which cannot be interrupted.
  if (plan.scenario.size > 16 * 1024 * choker::mib) {
    refuse_scenario(plan, "size: real swarms take up to 16G; use --backend sim");
  }
  for (const Group& group : plan.scenario.groups) {
    if (group.ipv6) refuse_key(plan, group, "ipv6", "sim");
    if (group.throttled_until > Duration{}) refuse_key(plan, group, "throttled_until", "sim");
  }
}

std::vector<std::string> ignored_keys(const Plan& plan, std::string_view backend,
                                      const std::vector<std::string>& keys) {
  std::vector<std::string> sentences;
  for (const std::string& key : keys) {
    if (!plan.scenario.keys.contains(key)) continue;
    sentences.push_back(fmt::format("The {} back end ignores the key {}.", backend, key));
  }
  return sentences;
}

}  // namespace plexus::lab
