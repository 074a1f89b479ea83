#pragma once

#include <cstdint>
#include <unordered_map>

#include "choker/units.hpp"

namespace plexus::choker {

// The one link that all torrents share: how much it carries, and how many slots that fills. Unless
// it is measured, its capacity is the most that it was lately seen to carry: a limit may lie above
// the link.
class Uplink {
 public:
  Uplink(Duration round, Rate limit) : round_(round), limit_(limit) {}

  void set_limit(Rate limit);
  void set_measured(Rate capacity) { measured_ = capacity; }
  void sent(Bytes bytes) { sent_in_step_ += bytes; }
  // Due a few times a round from each torrent that has someone to serve.
  void update(Time now, std::uint64_t torrent, int takers = 1);

  // One torrent's share of the slots, if all share alike.
  [[nodiscard]] int slots() const;
  // Its share by its takers: a piece that goes to a larger swarm is passed on to more peers.
  [[nodiscard]] int slots_of(std::uint64_t torrent) const;
  [[nodiscard]] Rate rate_per_slot() const { return capacity() / total_slots(); }
  [[nodiscard]] bool at_limit() const;
  [[nodiscard]] bool is_limited() const { return limit_ > Rate{}; }
  // Whether the client holds the upload to a rate that it measured, so that weights hold.
  [[nodiscard]] bool is_paced() const { return measured_ > Rate{} && capacity() == measured_; }
  // Whether one more slot might send more in all.
  [[nodiscard]] bool has_room() const;
  // Whether any of it went unused just now.
  [[nodiscard]] bool slackened() const;

 private:
  struct Activity {
    Time at;
    int takers = 0;
  };

  [[nodiscard]] Rate capacity() const;
  [[nodiscard]] int total_slots() const;

  Duration round_;
  Rate limit_;     // zero: none
  Rate measured_;  // zero: not known
  Time step_started_ = never;
  std::int64_t steps_ = 0;
  Bytes sent_in_step_ = 0;
  Rate last_step_;
  Rate recent_;  // over about a round
  Rate peak_;
  std::unordered_map<std::uint64_t, Activity> active_torrents_;
  int takers_ = 0;  // of them all
};

}  // namespace plexus::choker
