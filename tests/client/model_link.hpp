// A home link in virtual time, with a Governor sending through it. Data is a fluid, and each step
// is 10 ms.
#pragma once

#include <algorithm>
#include <cmath>
#include <deque>
#include <functional>
#include <vector>

#include "choker/random.hpp"
#include "client/engine/uplink/governor.hpp"

namespace plexus::test {

class ModelLink {
 public:
  struct Peer {
    double round_trip = 0.09;
    bool one_way = false;
    // Delay that is not in our uplink, by the time.
    std::function<double(double)> elsewhere = [](double) { return 0.0; };
    double arrives_at = 0;
    int heard_every = 1;  // readings, as when it gets few of the blocks
    double least_seen = 1e9;
    double smoothed = 0;
  };
  struct Outcome {
    double median_queue = 0;
    double our_share = 0;
    double house_share = 0;
  };

  double capacity = 1 << 20;
  double longest_queue = 0.5;
  double demand = 1e12;
  double download = 0;
  double loss_wait = 0;        // for which a lost packet holds back the acknowledgements behind it
  bool house_uploads = false;  // with one connection of a loss-based TCP
  double house_burst = 0;      // the seconds of queue that its slow start makes within a second
  std::vector<Peer> peers;
  client::Governor governor;

  explicit ModelLink(std::uint64_t seed) : random_(seed) {}

  // The delay of another's queue that TCP keeps between 70% and all of `longest`.
  static std::function<double(double)> bloat(double longest, double from, double period) {
    return [=](double now) {
      const double filled = std::clamp(now - from, 0.0, 1.0);
      return filled * longest * (0.7 + 0.3 * std::fmod(now, period) / period);
    };
  }

  // From the tenth second the peers upload a block at a time. Their queues swing, and release our
  // acknowledgements in bunches.
  void make_peers_upload(double least, double swing, double period) {
    burst_period_ = period;
    for (Peer& peer : peers) {
      peer.elsewhere = [=, phase = random_.fraction() / 3,
                        random = choker::Random(random_.next())](double now) mutable {
        if (now < 10) return 0.0;
        return least + swing * std::fmod(now / period + phase, 1.0) * (0.5 + random.fraction());
      };
    }
  }

  Outcome run(double seconds) {
    std::vector<double> queues;
    Outcome outcome;
    const int steps = static_cast<int>(seconds / step);
    for (int turn = 0; turn < steps; ++turn) {
      const Parcel carried = advance();
      outcome.our_share += carried.ours / capacity / seconds;
      outcome.house_share += carried.house / capacity / seconds;
      queues.push_back(queued_ / capacity);
    }
    std::ranges::sort(queues);
    outcome.median_queue = queues[queues.size() / 2];
    return outcome;
  }

 private:
  static constexpr double step = 0.01;
  static constexpr int steps_to_hear_back = 9;
  struct Parcel {
    double ours = 0;
    double house = 0;
    double waited = 0;
  };

  Parcel advance() {
    now_ += step;
    // Unpaced, the connections double their rate every round trip until the queue is full.
    const bool is_full = queued_ > 0.9 * longest_queue * capacity;
    window_rate_ = std::min({window_rate_ * 1.07, demand, (is_full ? 1 : 2) * capacity});
    const double allowed = governor.rate().value_or(choker::Rate{1e12}).bytes_per_second;
    held_back_ = held_back_ || allowed < window_rate_;
    Parcel sent{std::min(allowed, window_rate_) * step, house_rate() * step};
    if (queued_ > longest_queue * capacity) {
      const double kept = std::min(1.0, capacity * step / (sent.ours + sent.house));
      sent = {sent.ours * kept, sent.house * kept};
    }
    queue_.push_back(sent);
    queued_ += sent.ours + sent.house;
    const Parcel carried = carry();
    on_the_way_.push_back(carried);
    if (std::ssize(on_the_way_) > steps_to_hear_back) {
      hear(on_the_way_.front());
      on_the_way_.pop_front();
    }
    return carried;
  }

  double house_rate() {
    if (!house_uploads) return house_window_ = 0;
    const double round_trip = 0.05 + queued_ / capacity;
    if (queued_ > longest_queue * capacity && now_ - house_lost_at_ > 2 * round_trip) {
      house_window_ *= 0.7;
      house_lost_at_ = now_;
    }
    if (house_window_ < house_burst * capacity)
      house_window_ += house_burst * capacity * step;
    else
      house_burst = 0;
    house_window_ += std::max(0.03 * capacity, 0.1 * house_window_) * step;
    return house_window_ / round_trip;
  }

  Parcel carry() {
    Parcel carried;
    for (double room = capacity * step; room > 1e-6 && !queue_.empty();) {
      Parcel& first = queue_.front();
      const double share = std::min(1.0, room / std::max(first.ours + first.house, 1e-9));
      carried = {carried.ours + first.ours * share, carried.house + first.house * share};
      room -= (first.ours + first.house) * share;
      first = {first.ours * (1 - share), first.house * (1 - share)};
      if (share == 1) queue_.pop_front();
    }
    carried.waited = static_cast<double>(queue_.size()) * step;
    queued_ = std::max(0.0, queued_ - carried.ours - carried.house);
    return carried;
  }

  void hear(const Parcel& parcel) {
    acknowledged_ += parcel.ours;
    std::vector<client::PathDelay> delays;
    for (Peer& peer : peers) {
      if (now_ < peer.arrives_at) continue;
      const double delay = parcel.waited + peer.elsewhere(now_) + 0.006 * random_.fraction();
      peer.least_seen = std::min(peer.least_seen, delay);
      peer.smoothed += (delay - peer.smoothed) * (peer.one_way || burst_period_ > 0 ? 0.5 : 0.05);
      if (steps_heard_ / 10 % peer.heard_every != 0) continue;
      delays.push_back({static_cast<std::uint64_t>(&peer - peers.data()),
                        choker::from_seconds(std::max(0.0, peer.smoothed - peer.least_seen)),
                        peer.one_way});
    }
    if (++steps_heard_ % 10 != 0) return;
    // Blocks go to near and far peers in turns, so their acknowledgements come in bunches.
    const double bunch = std::min<double>(choker::block_size, 0.1 * capacity);
    if (random_.fraction() < 0.4) held_by_loss_ = loss_wait * capacity * random_.fraction();
    double told = std::max(0.0, acknowledged_ - held_by_loss_ - bunch * random_.fraction());
    if (burst_period_ > 0 && std::fmod(now_, burst_period_) > 0.1) told /= 5;
    acknowledged_ -= told;
    governor.take({client::Governor::reading_interval, std::llround(told),
                   std::llround(download * 10 * step), std::exchange(held_back_, false), delays});
  }

  choker::Random random_;
  double burst_period_ = 0;
  double now_ = 0;
  double window_rate_ = 16384;
  double house_window_ = 0;
  double house_lost_at_ = 0;
  std::deque<Parcel> queue_;
  double queued_ = 0;
  std::deque<Parcel> on_the_way_;
  double acknowledged_ = 0;
  double held_by_loss_ = 0;
  bool held_back_ = false;
  int steps_heard_ = 0;
};

}  // namespace plexus::test
