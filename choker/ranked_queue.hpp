#pragma once

#include <algorithm>
#include <tuple>
#include <utility>
#include <vector>

namespace plexus::choker {

// For other programs' chokers. Takes claims out of a list, lowest rank first and then lowest peer
// id.
template <typename Claim>
class RankedQueue {
 public:
  explicit RankedQueue(std::vector<Claim>& claims, int /*wanted*/ = 0) : claims_(claims) {
    std::make_heap(claims_.begin(), claims_.end(), later);
  }

  // The list must not be empty.
  Claim take() {
    std::pop_heap(claims_.begin(), claims_.end(), later);
    const Claim taken = claims_.back();
    claims_.pop_back();
    return taken;
  }

 private:
  static constexpr auto later = [](const Claim& a, const Claim& b) {
    return std::tie(a.rank, a.peer->id) > std::tie(b.rank, b.peer->id);
  };

  std::vector<Claim>& claims_;
};

}  // namespace plexus::choker
