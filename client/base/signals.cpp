#include "client/base/signals.hpp"

#include <atomic>
#include <chrono>
#include <csignal>

#include <unistd.h>

namespace plexus::client {
namespace {

using SignalClock = std::chrono::steady_clock;

std::atomic<int> signal_exit_code;
std::atomic<bool> signals_deferred;
std::atomic<SignalClock::time_point> first_signal_at;

void on_stop_signal(int /*number*/) {
  const auto now = SignalClock::now();
  SignalClock::time_point first;
  if (signals_deferred && first_signal_at.compare_exchange_strong(first, now)) return;
  // timeout(1) and terminals may deliver one request twice, to the process and to its group.
  if (signals_deferred && now - first < std::chrono::milliseconds(500)) return;
  ::_exit(signal_exit_code);
}

}  // namespace

void exit_on_signal(ExitCode code) {
  signal_exit_code = static_cast<int>(code);
  std::signal(SIGINT, on_stop_signal);
  std::signal(SIGTERM, on_stop_signal);
  if (std::signal(SIGHUP, on_stop_signal) == SIG_IGN) std::signal(SIGHUP, SIG_IGN);  // nohup
}

void defer_signals() { signals_deferred = true; }

bool stop_requested() { return first_signal_at.load() != SignalClock::time_point(); }

}  // namespace plexus::client
