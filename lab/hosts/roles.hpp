// What a run's hosts do once they are on its network, whether they are namespaces or containers.
#pragma once

#include <functional>

#include "lab/link/relay.hpp"
#include "lab/swarm/http.hpp"
#include "lab/swarm/messages.hpp"

namespace plexus::lab {

// As a plan's choker: the first peer of each group measures its link, and reports the figures of
// survey_link() as its estimates.
inline constexpr const char* link_survey = "link survey";

// By whoever holds the peer's link.
void add_link_figures(Report& report, const Relay& relay);

struct RefereeHooks {
  BackgroundServer::Handler other_request = [](const auto&) { return std::nullopt; };
  std::function<void(Report&)> on_report = [](Report&) {};
  std::function<void()> on_beat = [] {};  // throws to end the run
};

// Prints the run's progress and result, as wire.hpp has them.
void referee_run(const Plan& plan, const RefereeHooks& hooks);
// Runs `work`, and prints what it throws as the run's error.
void print_failure_of(const std::function<void()>& work);

// `before_report` is for add_link_figures().
void take_part_in_run(
    const Plan& plan, int peer, const choker::Endpoint& referee,
    const std::function<void(Report&)>& before_report = [](Report&) {});

// For what fails until the other hosts have started.
void keep_trying(const std::function<void()>& attempt);

}  // namespace plexus::lab
