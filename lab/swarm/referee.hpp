#pragma once

#include <functional>
#include <mutex>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "lab/idle_meter.hpp"
#include "lab/swarm/content.hpp"
#include "lab/swarm/messages.hpp"
#include "lab/swarm/tracker.hpp"

namespace plexus::lab {

// Starts a real swarm once all its agents are there, tracks it, stops it by the scenario's rule,
// and puts the agents' reports together. Any thread may call it.
class Referee {
 public:
  // The run starts `notice` after the last agent's first report. See Tracker for the last.
  Referee(const Plan& plan, Duration notice, std::function<Clock::time_point()> clock = Clock::now,
          bool only_tops_up = true);

  Orders take(const Report& report);
  // The tracker's answer to GET /announce/PEER[/torrent/NUMBER]?..., or nothing if the target is
  // another.
  std::optional<std::string> announce(std::string_view target, const choker::Address& from);
  void stop();

  struct Status {
    Duration time{};
    double fraction = 0;
    bool over = false;  // every agent has made its last report, or there is an error
    std::string error;
  };
  // Call it often: it also samples the progress, and notices time-outs and silent agents.
  Status watch();
  [[nodiscard]] RunResult result() const;

 private:
  struct Contact {
    std::optional<Clock::time_point> heard;
    bool closed = false;
  };

  [[nodiscard]] Duration now() const;
  [[nodiscard]] std::string describe(int peer) const;
  [[nodiscard]] std::optional<Duration> arrival_of(int peer) const;
  [[nodiscard]] std::optional<int> peer_at(const choker::Address& address) const;
  void record(const Report& report);
  void credit(int sender, int receiver, const Transfer& transfer);
  void note_finish(int peer);
  void note_holdings();
  void sample_progress();
  void notice_silence();
  void end(Ending ending);

  const Plan& plan_;
  Duration notice_;
  std::function<Clock::time_point()> clock_;
  mutable std::mutex mutex_;
  std::vector<Tracker> trackers_;  // by torrent
  IdleMeter idle_{plan_};
  std::vector<Contact> contacts_;
  Clock::time_point last_newcomer_;
  std::optional<Clock::time_point> start_;
  int absent_;
  int awaited_ = 0;
  int honest_left_ = 0;
  bool holdings_noted_ = false;
  bool stopped_ = false;
  Duration sample_interval_ = std::chrono::milliseconds(250);
  std::string error_;
  RunResult result_;
};

}  // namespace plexus::lab
