#include "lab/swarm/cpu_meter.hpp"

#include <algorithm>
#include <fstream>
#include <string>
#include <utility>

namespace plexus::lab {

void CpuMeter::follow(int thread_id) {
  thread_id_ = thread_id;
  updated_ = Clock::now();
  busy_before_ += std::exchange(busy_, {});
}

void CpuMeter::update() {
  const std::string id = std::to_string(thread_id_);
  std::ifstream file("/proc/" + id + "/task/" + id + "/schedstat");
  std::int64_t running = 0;
  std::int64_t queueing = 0;
  if (!(file >> running >> queueing)) return;
  busy_ = std::chrono::nanoseconds(running + queueing);
  const Clock::time_point now = Clock::now();
  watched_ += now - std::exchange(updated_, now);
}

double CpuMeter::busy_share() const {
  // Starting up is all work, and should not count against a peer that stayed only briefly.
  const std::chrono::duration<double> span =
      std::max<Clock::duration>(watched_, std::chrono::seconds(3));
  return (busy_before_ + busy_) / span;
}

}  // namespace plexus::lab
