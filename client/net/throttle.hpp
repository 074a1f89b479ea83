// Shares a download limit between web seeds, whose bytes libtorrent does not see, and its peers.
#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>
#include <mutex>
#include <optional>
#include <utility>

#include "choker/units.hpp"

namespace plexus::client {

class Throttle {
 public:
  using Moment = std::chrono::steady_clock::time_point;

  // Zero for none. Until the next share(), the peers have all of it too.
  void set_limit(choker::Rate limit) {
    const std::scoped_lock lock(mutex_);
    limit_ = for_web_ = for_peers_ = limit;
  }

  // For any thread: counts bytes from a web seed, and tells when it may take more.
  Moment take(choker::Bytes bytes, Moment now) {
    const std::scoped_lock lock(mutex_);
    total_ += bytes;
    if (limit_ == choker::Rate()) return now;
    free_at_ = std::max(free_at_, now - longest_burst) +
               choker::from_seconds(static_cast<double>(bytes) / for_web_.bytes_per_second);
    return free_at_;
  }

  // Due about twice a second. Gives the peers' limit, if that has changed: what the web seeds have
  // left over. Those leave the peers a little, since we need them when a server fails.
  std::optional<choker::Rate> share(choker::Rate from_peers, Moment now) {
    const std::scoped_lock lock(mutex_);
    const auto span = std::chrono::duration_cast<choker::Duration>(now - shared_at_);
    shared_at_ = now;
    const choker::Bytes total = total_;
    web_rate_ = choker::Rate::of(total - std::exchange(total_when_shared_, total), span);
    for_web_ = limit_ - std::min(from_peers, limit_ / 10);
    const choker::Rate left = std::max(limit_ - web_rate_, limit_ / 20);
    return std::exchange(for_peers_, left) != left ? std::optional(left) : std::nullopt;
  }

  [[nodiscard]] choker::Bytes total() const { return total_; }
  // As of the last share().
  [[nodiscard]] choker::Rate web_rate() const { return web_rate_; }

 private:
  static constexpr std::chrono::milliseconds longest_burst{250};

  std::mutex mutex_;
  choker::Rate limit_;
  choker::Rate for_web_;
  choker::Rate for_peers_;
  choker::Rate web_rate_;
  std::atomic<choker::Bytes> total_ = 0;
  choker::Bytes total_when_shared_ = 0;
  Moment free_at_;
  Moment shared_at_ = std::chrono::steady_clock::now();
};

}  // namespace plexus::client
