#include "lab/swarm/agent.hpp"

#include <algorithm>
#include <exception>
#include <thread>

namespace plexus::lab {
namespace {

constexpr Duration shortest_agent_step = std::chrono::milliseconds(100);

std::unique_ptr<Program> make_program(const ProgramSetup& setup) {
  const Client client = setup.plan.client_of(setup.peer);
  if (!runs_in_the_lab(client)) return make_child_program(setup);
  if (client != Client::plexus) return make_libtorrent_program(setup);
  const bool as_shipped = setup.has_link && setup.plan.group_of(setup.peer).honest();
  return as_shipped ? make_engine_program(setup) : make_session_program(setup);
}

class Agent {
 public:
  Agent(const ProgramSetup& setup, const Surroundings& surroundings)
      : plan_(setup.plan.peers[setup.peer]),
        group_(setup.plan.group_of(setup.peer)),
        size_(setup.plan.scenario.size),
        surroundings_(surroundings),
        program_(make_program(setup)),
        report_{.peer = setup.peer} {}

  void run() {
    if (await_arrival()) take_part();
    program_->stop();
    note_holdings();
    report_.last = true;
    report();
  }

 private:
  [[nodiscard]] Duration since_start(Clock::time_point time) const {
    return std::chrono::duration_cast<Duration>(time - start_);
  }
  [[nodiscard]] Duration now() const { return since_start(Clock::now()); }

  void report() {
    program_->account(report_);
    orders_ = surroundings_.ask_referee(report_);
    report_.estimates.clear();
    program_->meet(orders_.friends);
  }

  bool await_arrival() {
    // Peers that arrive together do so in an order drawn from the seed, after the seeds.
    const Duration jitter =
        group_.seeds() ? Duration{} : Duration(20'000 + choker::mix(plan_.seed) % 80'000);
    for (report(); !orders_.stop; report()) {
      Duration pause = surroundings_.report_interval;
      if (orders_.now && orders_.arrival) {
        // The link is idle now, so the referee's word is at its most exact.
        start_ = Clock::now() - *orders_.now;
        const Duration left = *orders_.arrival + jitter - *orders_.now;
        if (left <= pause) {
          std::this_thread::sleep_for(left);
          return true;
        }
      }
      std::this_thread::sleep_for(pause);
    }
    return false;
  }

  void note_holdings() {
    const Holdings holdings = program_->holdings();
    PeerResult& totals = report_.totals;
    totals.held = holdings.held;
    if (holdings.first_piece) totals.first_piece = since_start(*holdings.first_piece);
    if (holdings.finished) totals.finished = since_start(*holdings.finished);
  }

  [[nodiscard]] bool due_to_leave() const {
    const PeerResult& totals = report_.totals;
    const auto done = group_.seeds() ? totals.arrived : totals.finished;
    return done && !group_.conduct.endless && now() - *done >= group_.stay;
  }

  void connect() {
    program_->start(surroundings_.take_address(turn_));
    connected_ = now();
  }

  void reconnect_if_due() {
    const Conduct& conduct = group_.conduct;
    const bool complete = report_.totals.held == size_;
    const bool again = conduct.endless && complete;
    const bool restless = !complete && now() - connected_ >= conduct.reconnect_every;
    const bool restarts = connected_ < group_.restart_at && now() >= group_.restart_at;
    if (!again && !restless && !restarts) return;
    program_->stop();
    if (again) program_->drop_pieces();
    if (conduct.changes_address) ++turn_;
    connect();
  }

  void take_part() {
    report_.totals.arrived = now();
    connect();
    const Duration agent_step = std::max(surroundings_.report_interval / 4, shortest_agent_step);
    Duration next_report = now();
    Duration next_estimates = now() + group_.settings.round;
    while (!orders_.stop) {
      std::this_thread::sleep_for(agent_step);
      note_holdings();
      if (due_to_leave()) {
        report_.totals.left = now();
        return;
      }
      reconnect_if_due();
      if (plan_.watched && now() >= next_estimates) {
        report_.estimates = program_->estimates();
        next_estimates += group_.settings.round;
      }
      if (now() >= next_report) {
        next_report = now() + surroundings_.report_interval - agent_step / 2;
        report();
      }
    }
  }

  const PeerPlan& plan_;
  const Group& group_;
  Bytes size_;
  const Surroundings& surroundings_;
  std::unique_ptr<Program> program_;
  Report report_;
  Orders orders_;
  Clock::time_point start_;
  Duration connected_{};
  int turn_ = 0;
};

}  // namespace

void run_agent(const ProgramSetup& setup, const Surroundings& surroundings) {
  try {
    Agent(setup, surroundings).run();
  } catch (const std::exception& error) {
    surroundings.ask_referee({.peer = setup.peer, .last = true, .error = error.what()});
  }
}

}  // namespace plexus::lab
