// Every peer is a libtorrent session in this process, on a loopback address of its own. Ports are
// the kernel's choice, so any number of runs can use the same addresses at once.
#include <cstdlib>
#include <thread>

#include <fmt/format.h>
#include <sys/resource.h>

#include "lab/backend.hpp"
#include "lab/swarm/agent.hpp"
#include "lab/swarm/http.hpp"
#include "lab/swarm/referee.hpp"

namespace plexus::lab {
namespace {

constexpr int most_local_peers = 1000;
constexpr Duration local_report_interval = std::chrono::milliseconds(100);

choker::Address on_loopback(choker::Address address) {
  address.bytes[12] = 127;
  return address;
}

// Returns the limit.
rlim_t allow_most_open_files() {
  rlimit limit{};
  ::getrlimit(RLIMIT_NOFILE, &limit);
  limit.rlim_cur = limit.rlim_max;
  ::setrlimit(RLIMIT_NOFILE, &limit);
  return limit.rlim_max;
}

// If all peers were there at once: both ends of each connection, and a session's own.
rlim_t open_files_needed(const Plan& plan) {
  const auto peers = static_cast<int>(plan.peers.size());
  rlim_t files = 0;
  for (int peer = 0; peer < peers; ++peer) {
    files += 8 + std::min(2 * plan.group_of(peer).view, peers);
  }
  return files;
}

class LocalBackend final : public Backend {
 public:
  void check(const Plan& plan) const override {
    if (plan.peers.size() > most_local_peers) {
      refuse_scenario(plan, fmt::format("the local back end runs up to {} peers; use --backend sim",
                                        most_local_peers));
    }
    refuse_what_only_sim_can(plan);
    if (plan.scenario.torrents > 1) {
      refuse_scenario(plan, "torrents: this back end runs only one; use --backend wan");
    }
    for (const Group& group : plan.scenario.groups) {
      if (group.client != Client::plexus) refuse_key(plan, group, "client", "docker or wan");
    }
    if (open_files_needed(plan) > allow_most_open_files()) {
      refuse_scenario(plan, fmt::format("the swarm needs {} open files; raise 'ulimit -Hn', or "
                                        "lower the view",
                                        open_files_needed(plan)));
    }
  }

  [[nodiscard]] std::vector<std::string> caveats(const Plan& plan) const override {
    return ignored_keys(plan, "local", {"delay", "delay_spread", "queue", "loss"});
  }

  [[nodiscard]] std::optional<RunResult> run(const Plan& plan,
                                             const RunControl& control) const override {
    allow_most_open_files();
    const std::string info = make_info(plan.shape());
    Referee referee(plan, 2 * local_report_interval);
    const BackgroundServer tracker({choker::Address::v4(0x7f000001), 0}, [&](const auto& request) {
      return referee.announce(request.path + request.query, request.from);
    });
    const auto live = [&](int peer) {
      const auto url = fmt::format("http://127.0.0.1:{}/announce/{}", tracker.port(), peer);
      run_agent(
          {plan, peer, {{0, make_torrent_file(info, url)}}},
          {.ask_referee = [&](const Report& report) { return referee.take(report); },
           .report_interval = local_report_interval,
           .take_address = [&](int turn) { return on_loopback(plan.address_of(peer, turn)); }});
    };

    std::vector<std::jthread> agents;
    Referee::Status status;
    try {
      for (int peer = 0; peer < std::ssize(plan.peers); ++peer) agents.emplace_back(live, peer);
      while (!status.over && !control.cancelled()) {
        std::this_thread::sleep_for(std::chrono::milliseconds(50));
        status = referee.watch();
        control.progressed(status.time, status.fraction);
      }
    } catch (...) {
      referee.stop();
      throw;
    }
    referee.stop();
    if (!status.error.empty()) throw std::runtime_error(status.error);
    return status.over ? std::optional(referee.result()) : std::nullopt;
  }
};

}  // namespace

std::unique_ptr<Backend> make_local_backend() { return std::make_unique<LocalBackend>(); }

}  // namespace plexus::lab
