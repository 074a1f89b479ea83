#pragma once

#include <vector>

#include "choker/aips.hpp"

namespace plexus::choker {

// AIPS as printed: five slots, the formula's share whether or not upload idles, and slow takers.
class AipsPaper final : public Aips {
 public:
  using Aips::Aips;

 private:
  [[nodiscard]] int slots_wanted() const override { return slots(); }

  [[nodiscard]] double optimistic_share(double usual_share) const override {
    return printed(usual_share).share;
  }

  [[nodiscard]] std::vector<const Peer*> worth_trying(
      std::vector<const Peer*> peers) const override {
    return printed(0).slow_only ? estimator().slowest_of(std::move(peers)) : peers;
  }

  [[nodiscard]] Exploration printed(double usual_share) const {
    return formula().explore(*estimator().swarm(), torrent().pieces - pieces_held(), usual_share);
  }
};

}  // namespace plexus::choker
