// How many slots a link gets. With the square root, a faster one gets both more and more in each.
#pragma once

#include <algorithm>
#include <cmath>

#include "choker/units.hpp"

namespace plexus::choker {

inline constexpr int fewest_slots = 4;
inline constexpr double slots_per_root_of_blocks = 1.25;

inline int slots_for(Rate capacity) {
  const double blocks_per_second = capacity.bytes_per_second / block_size;
  return std::max(fewest_slots,
                  static_cast<int>(slots_per_root_of_blocks * std::sqrt(blocks_per_second)));
}

// The link of a peer that follows this rule, from what one of its slots carries.
inline Rate capacity_behind(Rate slot) {
  const double slots = std::pow(slots_per_root_of_blocks, 2) * slot.bytes_per_second / block_size;
  return slot * std::max<double>(fewest_slots, slots);
}

}  // namespace plexus::choker
