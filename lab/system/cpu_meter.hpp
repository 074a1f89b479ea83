#pragma once

#include <chrono>

namespace plexus::lab {

// A client that only its link holds back sleeps nearly all the time. This measures for how much of
// the time a thread was instead running, or queueing for a processor.
class CpuMeter {
 public:
  void follow_thread(int id) { follow(id, false); }
  // Its busiest thread counts.
  void follow_process(int id) { follow(id, true); }
  void update();
  // Zero where the kernel does not tell.
  [[nodiscard]] double busy_share() const;

 private:
  using Clock = std::chrono::steady_clock;

  void follow(int id, bool whole_process);

  int id_ = 0;
  bool whole_process_ = false;
  Clock::time_point updated_;
  Clock::duration watched_{};
  std::chrono::nanoseconds busy_before_{};  // in those followed earlier
  std::chrono::nanoseconds busy_{};
};

}  // namespace plexus::lab
