#pragma once

#include <chrono>
#include <map>
#include <string>

#include "client/base/chores.hpp"
#include "client/net/network.hpp"
#include "client/net/throttle.hpp"

namespace plexus::client {

using Clock = std::chrono::steady_clock;

// What the transfers of one engine share in their dealings with trackers and web servers.
struct Surroundings {
  const Network& network;
  Chores& errands;   // short requests
  Chores& web_runs;  // long ones
  Throttle& throttle;
  std::uint16_t port = 0;  // that we listen on
  bool scrapes = false;
  Clock::time_point farewell_heard_at;  // when a tracker last answered any `stopped`
  // By server and status, until when it is not asked again for a reason that it did not give.
  std::map<std::string, Clock::time_point> wordless_trackers;
};

}  // namespace plexus::client
