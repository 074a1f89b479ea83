#pragma once

#include <algorithm>
#include <chrono>
#include <optional>

namespace plexus::client {

// When a torrent that has no peer may redial a few early: ever less often, so that an outage costs
// about an eighth of its length more, and a dead torrent soon costs next to nothing.
class Hurry {
 public:
  using Moment = std::chrono::steady_clock::time_point;

  bool is_due(bool lacks_peers, Moment now) {
    using namespace std::chrono_literals;
    if (!lacks_peers) since_.reset();
    if (lacks_peers && !since_) since_ = now;
    if (!since_ || now - last_ < std::clamp<Moment::duration>((now - *since_) / 8, 2s, 5min))
      return false;
    last_ = now;
    return true;
  }

 private:
  std::optional<Moment> since_;
  Moment last_;
};

}  // namespace plexus::client
