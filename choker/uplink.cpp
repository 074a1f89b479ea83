#include "choker/uplink.hpp"

#include <algorithm>
#include <utility>

#include "choker/slot_rule.hpp"

namespace plexus::choker {
namespace {

constexpr int steps_per_round = 2;
constexpr double peak_decay_per_step = 0.995;
constexpr double full_share = 0.92;
constexpr double taut_share = 0.97;
// A link that is never offered more than it carries never shows that it could.
constexpr int steps_between_trials = 20;
constexpr int fewest_slots_per_torrent = 2;

}  // namespace

void Uplink::set_limit(Rate limit) {
  if (limit == limit_) return;
  limit_ = limit;
  steps_ = 0;  // as at the start, the limit is believed until the link has shown what it carries
}

void Uplink::update(Time now, std::uint64_t torrent, int takers) {
  takers_ += takers - std::exchange(active_torrents_[torrent], {now, takers}).takers;
  if (step_started_ == never) step_started_ = now;
  if (now - step_started_ < round_ / steps_per_round) return;

  last_step_ = Rate::of(sent_in_step_, now - step_started_);
  recent_ = (recent_ + last_step_) / 2;
  peak_ = std::max(peak_ * peak_decay_per_step, recent_);
  sent_in_step_ = 0;
  step_started_ = now;
  ++steps_;
  std::erase_if(active_torrents_, [&](const auto& entry) {
    const bool is_idle = now - entry.second.at > round_;
    takers_ -= is_idle ? entry.second.takers : 0;
    return is_idle;
  });
}

Rate Uplink::capacity() const {
  if (measured_ > Rate{}) return is_limited() ? std::min(measured_, limit_) : measured_;
  if (limit_ == Rate{}) return peak_;
  return steps_ < steps_between_trials ? limit_ : std::min(peak_, limit_);
}

int Uplink::total_slots() const { return slots_for(capacity()); }

int Uplink::slots() const {
  const int torrents = std::max(1, static_cast<int>(active_torrents_.size()));
  return std::max(fewest_slots_per_torrent, total_slots() / torrents);
}

int Uplink::slots_of(std::uint64_t torrent) const {
  const auto found = active_torrents_.find(torrent);
  if (found == active_torrents_.end() || takers_ == 0) return slots();
  return std::max(fewest_slots_per_torrent, total_slots() * found->second.takers / takers_);
}

bool Uplink::at_limit() const {
  return limit_ > Rate{} && std::max(last_step_, recent_) >= limit_ * full_share;
}

bool Uplink::slackened() const { return last_step_ < capacity() * taut_share; }

bool Uplink::has_room() const {
  if (at_limit()) return false;
  const Rate carried = std::max(last_step_, recent_);
  return carried <= capacity() * full_share || steps_ % steps_between_trials < steps_per_round;
}

}  // namespace plexus::choker
