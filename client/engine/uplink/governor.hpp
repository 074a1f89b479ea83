// Finds the upload rate that keeps the link's queue short but not empty. Pure: it is told the time
// and what the connections have measured. docs/network.md describes it for users.
//
// Our link's queue lies on the path to every peer, so it is no longer than the least delay on any.
// What is left of that delay when we leave the link idle is not ours: either the house uploads, and
// then it rose alike on all paths, or it lies elsewhere, and is excused.
#pragma once

#include <cstdint>
#include <deque>
#include <optional>
#include <span>
#include <unordered_map>

#include "choker/units.hpp"

namespace plexus::client {

struct PathDelay {
  std::uint64_t path = 0;
  choker::Duration queueing{};  // above the least that the path has shown
  bool one_way = false;         // else the way back is in it
};

// What has happened since the last one.
struct UplinkReading {
  choker::Duration span{};
  choker::Bytes delivered = 0;  // acknowledged by peers
  choker::Bytes received = 0;
  bool held_back = false;  // blocks waited for rate()
  std::span<const PathDelay> delays;
};

class Governor {
 public:
  static constexpr std::chrono::milliseconds reading_interval{100};

  void take(const UplinkReading& reading);

  // Empty until a queue has been seen: a link that is never full is never paced.
  [[nodiscard]] std::optional<choker::Rate> rate() const;
  // What the link carries for us now; zero while rate() is empty.
  [[nodiscard]] choker::Rate capacity() const { return {is_yielding() ? rate_ : capacity_}; }
  [[nodiscard]] choker::Duration queue() const { return choker::from_seconds(queue_); }
  // To another upload on the same link.
  [[nodiscard]] bool is_yielding() const;
  // Whose queue it is shows only in several paths at once, so none should then be starved.
  [[nodiscard]] bool needs_every_path() const;

 private:
  // All times are in seconds, and rates in bytes a second.
  struct Path {
    struct Sample {
      double at;
      double delay;
    };
    std::deque<Sample> recent;
    double delay = 0;
    double calm_delay = 0;  // when the queue was last short
    double heard_at = 0;
    bool one_way = false;
    bool seasoned = false;  // else its least delay may have had a queue in it

    [[nodiscard]] double rise() const { return delay - calm_delay; }
  };

  // Lasts while the queue is too long, or is being emptied.
  struct Drain {
    double rate_before = 0;
    double room_for_before = 0;
    double capacity = 0;
    double longest_delay = 0;
    double left_idle = 0;
    double shared_for = 0;
    double trial_due = 0;  // in shared_for
  };
  // Delays can rise alike by chance, so now and then we look whether the link is really taken.
  struct Trial {
    double ends_at = 0;
    double delay_before = 0;
    double delivered = 0;
  };

  [[nodiscard]] double target_queue() const;
  [[nodiscard]] double certain_queue() const;
  void hear(const PathDelay& sample);
  bool measure_queue(std::span<const PathDelay> delays, double span);
  bool stands_aside();
  void follow_capacity(bool held_back, double span);
  [[nodiscard]] bool is_heard(const Path& path) const;
  [[nodiscard]] bool rose_on_all_paths() const;
  void fill_link(const UplinkReading& reading, double span);
  void drain_link(const UplinkReading& reading, double span);
  void try_link(const UplinkReading& reading);
  void excuse_delay();
  [[nodiscard]] double steered_rate() const;
  [[nodiscard]] double surely_delivered() const;

  double now_ = 0;
  std::unordered_map<std::uint64_t, Path> paths_;
  double least_delay_ = 0;
  double excused_ = 0;
  double queue_ = 0;  // the least delay, less what is excused
  double emptied_at_ = 0;
  double uncertain_at_ = 0;  // when the queue was last too short to begin the pacing
  double in_sight_at_ = 0;   // when the delays last showed our own queue
  double aside_until_ = 0;

  double delivered_ = 0;
  double just_delivered_ = 0;
  double long_delivered_ = 0;
  double unevenness_ = 0;  // by how much a reading differs from delivered_
  double received_ = 0;
  double capacity_ = 0;
  double rate_ = 0;
  double room_for_ = 0;  // how long we have held back while the queue stayed short
  std::optional<Drain> drain_;
  std::optional<Trial> trial_;
};

}  // namespace plexus::client
