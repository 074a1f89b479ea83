#pragma once

#include "lab/scenario.hpp"
#include "lab/swarm/content.hpp"

namespace plexus::lab {

// A client that only its rate limit holds back sleeps nearly all the time. This measures for how
// much of the time one thread was instead running, or queueing for a processor.
class CpuMeter {
 public:
  void follow(int thread_id);
  void update();
  // Zero where the kernel does not tell.
  [[nodiscard]] double busy_share() const;

 private:
  int thread_id_ = 0;
  Clock::time_point updated_;
  Clock::duration watched_{};
  std::chrono::nanoseconds busy_before_{};  // in earlier threads
  std::chrono::nanoseconds busy_{};
};

}  // namespace plexus::lab
