#pragma once

#include <atomic>
#include <csignal>
#include <functional>

namespace plexus::lab {

// From now on Ctrl-C and its like do not end the program, but make the function true.
inline std::function<bool()> watch_for_interruption() {
  static std::atomic<bool> interrupted = false;
  for (const int number : {SIGINT, SIGTERM, SIGHUP}) {
    std::signal(number, [](int) { interrupted = true; });
  }
  return [] { return interrupted.load(); };
}

}  // namespace plexus::lab
