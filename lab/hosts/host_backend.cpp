#include "lab/hosts/host_backend.hpp"

#include <thread>
#include <utility>

#include <fmt/format.h>
#include <libtorrent/version.hpp>

#include "client/base/text.hpp"
#include "lab/hosts/wire.hpp"
#include "lab/names.hpp"
#include "lab/swarm/program.hpp"
#include "lab/system/command.hpp"

namespace plexus::lab {
namespace {

constexpr int most_hosts = 250;
constexpr std::size_t longest_assignment = 120'000;  // the kernel bounds a variable

// In the order of Client, after Plexus.
constexpr Names<client_names.size() - 1> client_summaries{
    "aria2 at its defaults",
    "Transmission at its defaults",
    "qBittorrent at its defaults",
    "libtorrent at its defaults",
    "libtorrent at its defaults, but for its anti_leech seed choker",
    "libtorrent at its defaults, but for its rate_based choker",
    "libtorrent at its defaults, but with the first seeds super-seeding"};

RunResult collect_result(Deployment& deployment, const Plan& plan) {
  std::string text;
  for (const std::string& line : client::split(deployment.read_log(true).output, '\n')) {
    if (line.starts_with(result_line)) text += line.substr(result_line.size());
  }
  return decode_result(text, plan);
}

// False if cancelled.
bool await_end(Deployment& deployment, const RunControl& control) {
  std::string last;
  Clock::time_point deadline = Clock::now() + std::chrono::minutes(5);
  while (!control.cancelled()) {
    const ProcessResult log = deployment.read_log(false);
    const std::string_view lines = client::trim(log.output);
    const std::string line(lines.substr(lines.rfind('\n') + 1));
    if (line == end_line) return true;
    if (line.starts_with(error_line)) fail_run(line.substr(error_line.size()));
    if (!line.empty() && std::exchange(last, line) != line) {
      deadline = Clock::now() + std::chrono::seconds(30);
    }
    if (Clock::now() > deadline) {
      fail_run(fmt::format("the referee {} {}",
                           last.empty() ? "did not start." : "stopped answering.",
                           client::trim(log.errors)));
    }
    if (const auto words = words_of(line); line.starts_with(progress_line) && words.size() == 4) {
      control.progressed(choker::from_seconds(std::stod(words[2])), std::stod(words[3]));
    }
    const Clock::time_point next = Clock::now() + deployment.poll_interval();
    while (Clock::now() < next && !control.cancelled()) {
      std::this_thread::sleep_for(std::chrono::milliseconds(100));
    }
  }
  return false;
}

}  // namespace

HostBackend::HostBackend(std::string name)
    : name_(std::move(name)), chokers_(choker::registry().begin(), choker::registry().end()) {
  for (std::size_t client = 1; client < client_names.size(); ++client) {
    chokers_.push_back({client_names[client], client_summaries[client - 1]});
  }
}

void HostBackend::check(const Plan& plan) const {
  if (plan.peers.size() > most_hosts || plan.prefixes > most_hosts) {
    refuse_scenario(plan,
                    fmt::format("{0} takes up to {1} peers, in {1} prefixes", name_, most_hosts));
  }
  if (encode_assignment(plan).size() > longest_assignment) {
    refuse_scenario(plan, "the file is too long to hand to the peers");
  }
  refuse_what_only_sim_can(plan);
  for (int peer = 0; peer < std::ssize(plan.peers); ++peer) {
    const Group& group = plan.group_of(peer);
    if (group.addressing == Addressing::one_address && group.count > 1) {
      refuse_key(plan, group, "one_address", "local");
    }
    if (group.conduct.changes_address && group.addressing == Addressing::shared_prefixes &&
        2 * group.count > group.prefixes * hosts_per_prefix) {
      refuse_key(plan, group, "prefixes", "local");
    }
    if (!runs_in_the_lab(plan.client_of(peer)) && group.restart_at != forever) {
      refuse_scenario(plan, "restart_at: only Plexus and libtorrent peers can restart");
    }
  }
}

std::vector<std::string> HostBackend::caveats(const Plan& plan) const {
  std::vector<std::string> sentences;
  const auto is_told = [](const Group& group) {
    return group.is_under_test() && group.knows_upload;
  };
  const auto add_if = [&](bool applies, const char* text) {
    if (applies) sentences.push_back(fmt::format("On {}, {}", name_, text));
  };
  add_if(std::ranges::any_of(plan.scenario.groups, is_told),
         "knows_upload is ignored: no choker is told its rate.");
  add_if(plan.scenario.keys.contains("view"),
         "view bounds only the tracker's answers: PEX widens it.");
  add_if(plan.scenario.keys.contains("announce_interval"),
         "clients may ignore announce_interval: libtorrent waits at least 5 minutes.");
  return sentences;
}

std::string HostBackend::describe(std::string_view name) const {
  std::string summary = Backend::describe(name);
  if (name.starts_with("libtorrent")) return fmt::format("{} (version {})", summary, lt::version());
  for (const auto& [client, program] : client_programs) {
    if (name != name_of(client) || !is_installed(std::string(program))) continue;
    const ProcessResult answer = try_command({std::string(program), "--version"});
    const std::string text = answer.output + answer.errors;
    return fmt::format("{} (here {})", summary, text.substr(0, text.find('\n')));
  }
  return summary;
}

std::optional<RunResult> HostBackend::run(const Plan& plan, const RunControl& control) const {
  const std::unique_ptr<Deployment> deployment = deploy(plan);
  if (!await_end(*deployment, control)) return std::nullopt;
  return collect_result(*deployment, plan);
}

std::set<std::string> HostBackend::require_programs(const std::vector<Plan>& plans) {
  std::set<std::string> programs;
  for (const Plan& plan : plans) {
    for (int peer = 0; peer < std::ssize(plan.peers); ++peer) {
      for (const auto& [client, program] : client_programs) {
        if (client == plan.client_of(peer)) programs.emplace(program);
      }
    }
  }
  for (const std::string& program : programs) {
    if (!is_installed(program)) fail_run("the swarm needs " + program + ", which is not installed");
  }
  return programs;
}

}  // namespace plexus::lab
