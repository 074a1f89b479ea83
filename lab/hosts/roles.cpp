#include "lab/hosts/roles.hpp"

#include <iostream>

#include <fmt/format.h>

#include "client/base/failure.hpp"
#include "client/base/text.hpp"
#include "client/net/rpc_client.hpp"
#include "lab/hosts/network.hpp"
#include "lab/hosts/wire.hpp"
#include "lab/link/device.hpp"
#include "lab/link/survey.hpp"
#include "lab/swarm/agent.hpp"
#include "lab/swarm/referee.hpp"
#include "protocol_ext/endpoint.hpp"

namespace plexus::lab {
namespace {

constexpr Duration host_report_interval = std::chrono::seconds(1);
constexpr auto meeting_patience = std::chrono::minutes(5);

void print_result(const RunResult& run) {
  constexpr std::size_t part_size = 8000;
  const std::string result = encode_result(run);
  for (std::size_t at = 0; at < result.size(); at += part_size) {
    std::cout << result_line << result.substr(at, part_size) << '\n';
  }
  std::cout << end_line << std::endl;
}

void report_survey(const Plan& plan, int peer, const Surroundings& surroundings) {
  Report report{.peer = peer};
  while (!surroundings.ask_referee(report).now) std::this_thread::sleep_for(host_report_interval);
  if (plan.peers[peer].member == 0)
    report.estimates = survey_link(tracker_address(), link_of(plan, peer));
  report.last = true;
  surroundings.ask_referee(report);
}

}  // namespace

void add_link_figures(Report& report, const Relay& relay) {
  const UplinkCounts counts = relay.counts(report.peer);
  report.totals.carried = counts.carried;
  report.totals.queueing = counts.queueing;
  if (report.last) report.cpu_wait = std::max(report.cpu_wait, relay.busy_share());
}

void referee_run(const Plan& plan, const RefereeHooks& hooks) {
  std::vector<std::string> infos(plan.scenario.torrents);
  for (int torrent = 0; torrent < std::ssize(infos); ++torrent)
    infos[torrent] = make_info(plan.shape(torrent));
  const std::jthread reflector = plan.choker == link_survey ? start_reflector() : std::jthread();
  Referee referee(plan, 2 * host_report_interval, Clock::now, false);
  const auto answer = [&](const client::HttpRequest& request) -> std::optional<std::string> {
    const std::string& target = request.path;
    if (target.starts_with("/info/")) return infos.at(std::stoul(target.substr(6)));
    if (target.starts_with("/announce/"))
      return referee.announce(target + request.query, request.from);
    if (target != "/report") return hooks.other_request(request);
    Report report = decode_report(request.body);
    hooks.on_report(report);
    return encode_orders(referee.take(report));
  };
  const BackgroundServer server({choker::Address::v4(0), referee_port}, answer);

  Referee::Status status;
  for (int beat = 0; !status.over; ++beat) {
    if (beat % 10 == 0) {
      hooks.on_beat();
      std::cout << fmt::format("{}{} {:.1f} {:.4f}", progress_line, beat,
                               choker::to_seconds(status.time), status.fraction)
                << std::endl;
    }
    std::this_thread::sleep_for(std::chrono::milliseconds(100));
    status = referee.watch();
  }
  if (!status.error.empty()) throw std::runtime_error(status.error);
  print_result(referee.result());
}

void print_failure_of(const std::function<void()>& work) try {
  work();
} catch (const std::exception& error) {
  std::cout << error_line << client::printable(error.what()) << std::endl;
  throw client::Failure(client::ExitCode::other, "");
}

void take_part_in_run(const Plan& plan, int peer, const choker::Endpoint& referee,
                      const std::function<void(Report&)>& before_report) {
  client::RpcClient calls(referee);
  const auto ask = [&](Report report) {
    before_report(report);
    return decode_orders(calls.call("/report", encode_report(report)));
  };
  const auto take_address = [&](int turn) {
    if (turn > 0) add_link_address(lab_address(plan, peer, turn));
    return lab_address(plan, peer, turn);
  };
  const Surroundings surroundings{ask, host_report_interval, take_address};

  ProgramSetup setup{.plan = plan, .peer = peer, .has_link = true};
  const std::string tracker = protocol_ext::to_string({tracker_address(), referee_port});
  for (const int torrent : plan.torrents_of(peer)) {
    keep_trying([&] {
      setup.torrent_files[torrent] = make_torrent_file(
          calls.call(fmt::format("/info/{}", torrent)),
          fmt::format("http://{}/announce/{}/torrent/{}", tracker, peer, torrent));
    });
  }
  if (plan.choker == link_survey) return report_survey(plan, peer, surroundings);
  run_agent(setup, surroundings);
}

void keep_trying(const std::function<void()>& attempt) {
  const Clock::time_point deadline = Clock::now() + meeting_patience;
  for (;; std::this_thread::sleep_for(host_report_interval)) {
    try {
      return attempt();
    } catch (const client::Failure&) {
      if (Clock::now() > deadline) throw;
    }
  }
}

}  // namespace plexus::lab
