#pragma once

#include <algorithm>

#include "choker/units.hpp"

namespace plexus::choker {

// Allows `burst` events at once, and then one per `interval`. It starts full.
class TokenBucket {
 public:
  bool take(Time now, Duration interval, int burst) {
    const Time full_after = std::max(full_at_, now) + interval;
    if (full_after - now > burst * interval) return false;
    full_at_ = full_after;
    return true;
  }

 private:
  Time full_at_;
};

}  // namespace plexus::choker
