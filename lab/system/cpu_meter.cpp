#include "lab/system/cpu_meter.hpp"

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <string>
#include <utility>

namespace plexus::lab {

void CpuMeter::follow(int id, bool whole_process) {
  id_ = id;
  whole_process_ = whole_process;
  updated_ = Clock::now();
  busy_before_ += std::exchange(busy_, {});
}

void CpuMeter::update() {
  const auto read = [this](const std::filesystem::path& thread) {
    std::int64_t running = 0;
    std::int64_t queueing = 0;
    if (!(std::ifstream(thread / "schedstat") >> running >> queueing)) return;
    busy_ = std::max(busy_, std::chrono::nanoseconds(running + queueing));
    const Clock::time_point now = Clock::now();
    watched_ += now - std::exchange(updated_, now);
  };
  const std::filesystem::path threads = "/proc/" + std::to_string(id_) + "/task";
  if (!whole_process_) return read(threads / std::to_string(id_));
  std::error_code gone;
  for (std::filesystem::directory_iterator each(threads, gone), end; each != end;
       each.increment(gone)) {
    read(each->path());
  }
}

double CpuMeter::busy_share() const {
  // Starting up is all work, and should not count against a peer that stayed only briefly.
  const std::chrono::duration<double> span =
      std::max<Clock::duration>(watched_, std::chrono::seconds(3));
  return (busy_before_ + busy_) / span;
}

}  // namespace plexus::lab
