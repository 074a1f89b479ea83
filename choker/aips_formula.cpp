#include "choker/aips_formula.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace plexus::choker {

double critical_size(const SwarmMix& mix) {
  const double ratio = mix.bandwidth_ratio;
  if (ratio <= 1) return 0;
  if (mix.fast_share <= 0) return std::numeric_limits<double>::infinity();
  return (ratio - 1) * (1 + ratio / mix.fast_share - ratio);
}

double slots_per_optimistic(const SwarmMix& mix) {
  const double critical = critical_size(mix);
  if (mix.size >= critical) return std::numeric_limits<double>::infinity();
  if (std::isinf(critical)) return 1;  // the limit as the fast share goes to zero
  const double ratio = mix.bandwidth_ratio;
  return ratio * (ratio - 1) / (mix.fast_share * (critical - mix.size));
}

AipsFormula::AipsFormula(const Settings& settings)
    : fewest_(std::max(1.0, settings.tuned("min_m", 2))),
      most_(std::max(fewest_, settings.tuned("max_m", 10))) {}

Exploration AipsFormula::explore(const SwarmEstimate& swarm, int pieces_missing,
                                 double usual_share) const {
  if (!swarm.we_are_fast) return {.share = usual_share, .slow_only = true};
  if (pieces_missing <= swarm.mix.bandwidth_ratio) return {.share = 1, .slow_only = true};
  return {.share = share_for(swarm.mix)};
}

double AipsFormula::share_while_idle(const SwarmEstimate& swarm, double idle_share,
                                     double usual_share) const {
  if (!swarm.we_are_fast) return usual_share;
  return std::max(usual_share, std::min(share_for(swarm.mix), idle_share));
}

double AipsFormula::share_for(const SwarmMix& mix) const {
  return 1 / std::clamp(slots_per_optimistic(mix), fewest_, most_);
}

}  // namespace plexus::choker
