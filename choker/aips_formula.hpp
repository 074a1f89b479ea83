// The rules of AIPS (Li and Jiang, 2012, Theorems 4 and 5), apart from how their inputs are
// measured and from who gets the slots.
#pragma once

#include "choker/setup.hpp"

namespace plexus::choker {

struct SwarmMix {
  double bandwidth_ratio = 1;  // the paper's β: fast ÷ slow
  double fast_share = 0;       // ρ: of the arrivals
  double size = 0;             // N
};

// The size below which the fast peers run out of new pieces among themselves. It is infinite
// when no fast peer ever arrives.
double critical_size(const SwarmMix& mix);

// Equation 17: one slot in this many should be optimistic. Infinite where any value will do.
double slots_per_optimistic(const SwarmMix& mix);

// A swarm of two classes, as one of its peers sees it.
struct SwarmEstimate {
  SwarmMix mix;
  bool we_are_fast = false;
};

struct Exploration {
  double share = 0;        // of the slots, over time
  bool slow_only = false;  // whether only slow peers may get them
};

class AipsFormula {
 public:
  // Reads the tuning keys min_m and max_m, which bound the paper's m.
  explicit AipsFormula(const Settings& settings);

  // usual_share is the choker's share without AIPS, which slow peers keep.
  [[nodiscard]] Exploration explore(const SwarmEstimate& swarm, int pieces_missing,
                                    double usual_share) const;
  // The formula's share, as far as its premise holds: that so much of our upload finds no fast
  // partner. Never less than the usual one.
  [[nodiscard]] double share_while_idle(const SwarmEstimate& swarm, double idle_share,
                                        double usual_share) const;

 private:
  [[nodiscard]] double share_for(const SwarmMix& mix) const;

  double fewest_;
  double most_;
};

// Turns a fractional number of slots into whole ones that meet it over time.
class SlotRounder {
 public:
  // phase, from 0 up to 1, keeps peers that start together from all rounding up together.
  explicit SlotRounder(double phase) : owed_(phase) {}

  int next(double slots) {
    owed_ += slots;
    const int whole = static_cast<int>(owed_);
    owed_ -= whole;
    return whole;
  }

 private:
  double owed_;
};

}  // namespace plexus::choker
