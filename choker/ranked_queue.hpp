#pragma once

#include <algorithm>
#include <tuple>
#include <utility>
#include <vector>

namespace plexus::choker {

// Takes claims out of a list, lowest rank first and then lowest peer id. Most claims never get a
// slot, so while few are wanted it is cheaper to search for each than to sort them all.
template <typename Claim>
class RankedQueue {
 public:
  RankedQueue(std::vector<Claim>& claims, int wanted)
      : claims_(claims), sorted_(wanted > most_searched) {
    if (!sorted_) return;
    std::sort(claims_.begin(), claims_.end(), [](const Claim& a, const Claim& b) {
      return std::tie(a.rank, a.peer->id) > std::tie(b.rank, b.peer->id);
    });
  }

  // The list must not be empty.
  Claim take() {
    const Claim taken = sorted_ ? claims_.back() : std::exchange(first(), claims_.back());
    claims_.pop_back();
    return taken;
  }

 private:
  static constexpr int most_searched = 16;

  // Two passes, since the first needs no branch and the second rarely takes one.
  Claim& first() {
    double lowest = claims_.front().rank;
    for (const Claim& claim : claims_) lowest = std::min(lowest, claim.rank);
    Claim* found = nullptr;
    for (Claim& claim : claims_) {
      if (claim.rank > lowest) continue;
      if (found == nullptr || claim.peer->id < found->peer->id) found = &claim;
    }
    return *found;
  }

  std::vector<Claim>& claims_;
  bool sorted_;
};

}  // namespace plexus::choker
