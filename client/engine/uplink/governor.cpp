#include "client/engine/uplink/governor.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

namespace plexus::client {
namespace {

constexpr double least_target = 0.025;
constexpr double packet_size = 1500;
constexpr double longest_packet_time = 0.05;
// Wireless links and delayed acknowledgements add delay that comes and goes. So an excuse outlasts
// a short dip, and only a longer queue begins the pacing, or is taken for another's upload.
constexpr double jitter = 0.03;
constexpr double certain_excess = 0.035;
constexpr double clear_change = 0.04;
constexpr double slow_start_burst = 0.5;  // a queue that is gone by then tells nothing of the rate
constexpr double steering_time = 1;       // in which the queue is brought to its target
constexpr double deepest_cut = 0.5;
constexpr double rate_memory = 0.6;
constexpr double short_rate_memory = 0.25;
constexpr double long_rate_memory = 3;
constexpr double least_rate = 4 * choker::kib;
// Kept while the house uploads, since peers stop giving to one who gives nothing.
constexpr double least_share = 0.125;

// While there is room, the rate exceeds what is delivered by a share that keeps doubling.
constexpr double first_growth = 0.005;
constexpr double growth_doubling_time = 0.5;
constexpr double growth_undoing = 3;    // how much faster a queue ends it than room began it
constexpr double longest_growth = 3.3;  // by when it is about a half

// Only an empty queue shows a path's least delay, and how much is to be excused.
constexpr double emptying_interval = 10;
constexpr double emptying_cut = 0.85;
constexpr double empty_queue = 0.008;

constexpr double least_swing = 0.05;
constexpr double swing_memory = 0.8;  // longer, and our own queue would overshoot
// A sudden queue shows on some paths before others, and must not pass for their calm meanwhile.
constexpr double calm_memory = 1;
constexpr double path_heard_for = 0.6;
constexpr double path_kept_for = 60;

constexpr double full_use = 0.96;  // since the capacity is known no better
constexpr double idle_time_to_excuse = 0.05;
constexpr double first_trial_after = 3;
constexpr double trial_interval = 30;
constexpr double trial_length = 2;
constexpr double longest_out_of_sight = 4;

double toward(double value, double goal, double span, double memory) {
  return goal + (value - goal) * std::exp(-span / memory);
}

}  // namespace

// Any packet may wait for the one before it, however idle the link. On a slow one that takes so
// long that a target without room for it would leave much of the link unused.
double Governor::target_queue() const {
  return least_target +
         (capacity_ > 0 ? std::min(packet_size / capacity_, longest_packet_time) : 0);
}

double Governor::certain_queue() const { return target_queue() + certain_excess; }

std::optional<choker::Rate> Governor::rate() const {
  return rate_ > 0 ? std::optional(choker::Rate{rate_}) : std::nullopt;
}

bool Governor::is_yielding() const { return drain_ && drain_->shared_for > steering_time; }

bool Governor::needs_every_path() const { return queue_ > certain_queue(); }

void Governor::take(const UplinkReading& reading) {
  const double span = choker::to_seconds(reading.span);
  if (span <= 0) return;
  now_ += span;
  const double delivered = static_cast<double>(reading.delivered) / span;
  delivered_ = toward(delivered_, delivered, span, rate_memory);
  just_delivered_ = toward(just_delivered_, delivered, span, short_rate_memory);
  long_delivered_ = toward(long_delivered_, delivered, span, long_rate_memory);
  unevenness_ = toward(unevenness_, std::abs(delivered - delivered_), span, long_rate_memory);
  received_ = toward(received_, static_cast<double>(reading.received) / span, span, rate_memory);
  if (!measure_queue(reading.delays, span) || stands_aside()) return;
  if (queue_ <= certain_queue()) uncertain_at_ = now_;
  follow_capacity(reading.held_back, span);
  bool emptying = rate_ > 0 && now_ - emptied_at_ > emptying_interval;
  if (least_delay_ < empty_queue) {
    emptied_at_ = now_;
    if (std::exchange(emptying, false)) excused_ = 0;
  }

  if (trial_) {
    try_link(reading);
  } else if (emptying ||
             (rate_ > 0 ? queue_ > target_queue() : now_ - uncertain_at_ > slow_start_burst)) {
    drain_link(reading, span);
  } else {
    fill_link(reading, span);
  }
}

// Peers that upload to us often fill their own links, which lengthens every round trip to them by
// amounts that keep changing. Steering by those alone could bring the upload to a halt.
bool Governor::stands_aside() {
  const bool is_clear = received_ < std::max(capacity_, delivered_) / 2 ||
                        std::ranges::any_of(paths_, [&](const auto& each) {
                          return each.second.one_way && is_heard(each.second);
                        });
  if (is_clear) aside_until_ = 0;
  if (is_clear || rate_ == 0 || least_delay_ < 2 * target_queue()) in_sight_at_ = now_;
  if (now_ - in_sight_at_ > longest_out_of_sight) {
    aside_until_ = now_ + trial_interval;
    rate_ = capacity_ = excused_ = 0;
    drain_.reset();
    trial_.reset();
  }
  return now_ < aside_until_;
}

void Governor::follow_capacity(bool held_back, double span) {
  if (rate_ == 0) return;
  const bool is_just_full = held_back && queue_ > target_queue() / 2 && queue_ < certain_queue();
  if (is_just_full && !is_yielding())
    capacity_ = toward(capacity_, delivered_, span, steering_time);
  capacity_ = std::max(capacity_, surely_delivered());
}

bool Governor::is_heard(const Path& path) const { return now_ - path.heard_at < path_heard_for; }

// A peer that uploads has a queue on the way back, which swings with each block that it sends. Our
// own queue is steadier, so of a round trip that swings only the troughs count. That holds once we
// pace: before, troughs would come too late to keep a slow link's router from overflowing.
void Governor::hear(const PathDelay& sample) {
  Path& path = paths_[sample.path];
  path.delay = choker::to_seconds(sample.queueing);
  path.heard_at = now_;
  path.one_way = sample.one_way;
  if (path.one_way) return;
  path.recent.push_back({now_, path.delay});
  while (now_ - path.recent.front().at > swing_memory) path.recent.pop_front();
  const auto [trough, peak] = std::ranges::minmax(path.recent, {}, &Path::Sample::delay);
  if (rate_ > 0 && peak.delay - trough.delay > least_swing) path.delay = trough.delay;
}

// False if no path has been heard of lately.
bool Governor::measure_queue(std::span<const PathDelay> delays, double span) {
  for (const PathDelay& sample : delays) hear(sample);
  std::erase_if(paths_,
                [&](const auto& each) { return now_ - each.second.heard_at > path_kept_for; });

  std::optional<std::pair<bool, double>> least;  // a seasoned path goes before any other
  for (const auto& [id, path] : paths_) {
    const std::pair rank(!path.seasoned, path.delay);
    if (is_heard(path)) least = std::min(least.value_or(rank), rank);
  }
  if (!least) return false;
  least_delay_ = least->second;
  excused_ = std::min(excused_, least_delay_ + jitter);
  queue_ = std::max(0.0, least_delay_ - excused_);
  for (auto& [id, path] : paths_) {
    if (!is_heard(path)) continue;
    path.seasoned = path.seasoned || least->first || queue_ < target_queue() / 2;
    if (queue_ > target_queue()) continue;
    const double calm = path.delay - queue_;
    path.calm_delay = std::min(calm, toward(path.calm_delay, calm, span, calm_memory));
  }
  return true;
}

bool Governor::rose_on_all_paths() const {
  if (queue_ <= certain_queue()) return false;
  const auto tells = [&](const Path& path) { return is_heard(path) && path.seasoned; };
  double least_rise = std::numeric_limits<double>::infinity();
  for (const auto& [id, path] : paths_) {
    if (tells(path)) least_rise = std::min(least_rise, path.rise());
  }
  least_rise = std::max(least_rise, queue_);  // it is more if we excused some too soon
  int heard = 0;
  int alike = 0;
  bool one_way = false;
  for (const auto& [id, path] : paths_) {
    if (!tells(path)) continue;
    ++heard;
    if (std::abs(path.rise() - least_rise) > least_rise / 3) continue;
    ++alike;
    one_way = one_way || path.one_way;
  }
  // Our own download can fill the way back, which all round trips share too.
  const bool round_trips_tell = alike >= 2 && received_ < capacity_ / 2;
  return 2 * alike > heard && (one_way || round_trips_tell);
}

double Governor::steered_rate() const {
  return delivered_ * std::max(deepest_cut, 1 + (target_queue() - queue_) / steering_time);
}

// Acknowledgements come in bunches, above all on a slow or lossy link.
double Governor::surely_delivered() const {
  return std::max(long_delivered_, delivered_ - 0.75 * unevenness_);
}

void Governor::fill_link(const UplinkReading& reading, double span) {
  drain_.reset();
  if (rate_ == 0) return;
  const double room = 1 - queue_ / target_queue();
  if (reading.held_back) {
    room_for_ = std::min(room_for_ + room * span, longest_growth);
    const double growth = first_growth * (std::exp2(room_for_ / growth_doubling_time) - 1);
    rate_ = std::max(least_rate, steered_rate() * (1 + growth));
  }
  // What the link has carried before needs no slow search.
  if (room > 0.5) rate_ = std::max(rate_, std::min(0.95 * capacity_, 2 * rate_));
}

void Governor::drain_link(const UplinkReading& reading, double span) {
  if (!drain_) {
    drain_ =
        Drain{.rate_before = rate_, .room_for_before = room_for_, .trial_due = first_trial_after};
  }
  const double excess = std::max(0.0, queue_ / target_queue() - 1);
  room_for_ = std::max(0.0, room_for_ - growth_undoing * excess * span);
  // Above the least rate, or no link would ever seem idle at that one.
  drain_->capacity = std::max({drain_->capacity, surely_delivered(), 2 * least_rate});
  drain_->longest_delay = std::max(drain_->longest_delay, least_delay_);
  const bool link_has_slowed =
      queue_ > 2 * target_queue() && just_delivered_ + unevenness_ / 2 < 0.75 * rate_;
  if (link_has_slowed) {
    drain_->left_idle = 0;
    if (!is_yielding())
      drain_->capacity = long_delivered_ = delivered_ = std::max(just_delivered_, least_rate);
    if (!reading.held_back && just_delivered_ < least_share * capacity_) {
      capacity_ = toward(capacity_, just_delivered_, span, steering_time);
    }
  }
  const double used = std::max(just_delivered_, rate_) * span;
  rate_ = std::max({steered_rate(), least_share * capacity_, least_rate});
  if (now_ - emptied_at_ > emptying_interval)
    rate_ = std::min(rate_, std::max(emptying_cut * drain_->capacity, least_rate));

  if (rose_on_all_paths()) {
    drain_->shared_for += span;
    drain_->left_idle = 0;
    excused_ = 0;
  } else {
    drain_->left_idle =
        std::max(0.0, drain_->left_idle + span * full_use - used / drain_->capacity);
  }
  // While yielding we leave most of the link at every step, so a moment's doubt must not count.
  if (drain_->left_idle > (is_yielding() ? steering_time : idle_time_to_excuse)) {
    excuse_delay();
  } else if (drain_->shared_for > drain_->trial_due) {
    drain_->trial_due += trial_interval;
    trial_ = Trial{now_ + trial_length, least_delay_};
    rate_ = std::max(capacity_, rate_);  // more would fill even a link that is free
  }
}

// A link that is taken answers with a longer queue, or by not carrying what we send.
void Governor::try_link(const UplinkReading& reading) {
  trial_->delivered += static_cast<double>(reading.delivered);
  const bool queue_grew = least_delay_ > trial_->delay_before + 1.5 * clear_change;
  if (!queue_grew && now_ < trial_->ends_at) return;
  const bool was_carried = trial_->delivered > 0.75 * rate_ * trial_length;
  trial_.reset();
  if (!queue_grew && was_carried) return excuse_delay();
  rate_ = std::max(least_share * capacity_, least_rate);
}

// If none of the delay was ours, all goes on as it was before.
void Governor::excuse_delay() {
  const bool some_was_ours = drain_->longest_delay - least_delay_ > clear_change;
  excused_ = least_delay_;
  emptied_at_ = now_;
  queue_ = 0;
  delivered_ = drain_->capacity;
  rate_ = some_was_ours ? drain_->capacity : drain_->rate_before;
  room_for_ = some_was_ours ? 0 : drain_->room_for_before;
  if (rate_ == 0) capacity_ = 0;
  drain_.reset();
}

}  // namespace plexus::client
