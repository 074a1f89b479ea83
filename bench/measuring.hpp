#pragma once

#include <chrono>
#include <ctime>
#include <fstream>
#include <stdexcept>
#include <string>

#include "lab/system/process.hpp"

namespace plexus::bench {

using Clock = std::chrono::steady_clock;

inline double seconds_since(Clock::time_point start) {
  return std::chrono::duration<double>(Clock::now() - start).count();
}

// These two hold until the process has been waited for.
inline double cpu_seconds(const lab::Process& process) {
  clockid_t clock{};
  timespec used{};
  if (::clock_getcpuclockid(process.id(), &clock) != 0 || ::clock_gettime(clock, &used) != 0) {
    throw std::runtime_error("cannot read a process's CPU time");
  }
  return static_cast<double>(used.tv_sec) + static_cast<double>(used.tv_nsec) / 1e9;
}

// In bytes, by its name in a file of /proc/PID. RssAnon is resident memory that no file backs.
inline std::int64_t memory_of(const lab::Process& process, const std::string& kind,
                              const std::string& file = "status") {
  std::ifstream lines("/proc/" + std::to_string(process.id()) + "/" + file);
  for (std::string line; std::getline(lines, line);) {
    if (line.starts_with(kind + ":")) return std::stoll(line.substr(kind.size() + 1)) * 1024;
  }
  return 0;
}

}  // namespace plexus::bench
