#pragma once

#include <vector>

#include "choker/aips_estimator.hpp"
#include "choker/plxu.hpp"

namespace plexus::choker {

// AIPS says how widely to give, and how many slots explore; PLXU says who gets them. It is plxu
// itself while seeding.
class PlxuAips final : public Plxu {
 public:
  explicit PlxuAips(Setup setup);

  [[nodiscard]] std::vector<Estimate> estimates() const override;

 private:
  void on_round() override;
  void on_interest(const Peer& peer) override;
  void on_received(const Peer& peer, Bytes bytes) override;
  void on_sent(const Peer& peer, PieceIndex piece, Bytes bytes) override;
  void on_swarm_reported(int seeds, int downloaders) override;
  Claims trading_claims() override;
  [[nodiscard]] double width() const override;
  [[nodiscard]] Bytes trial_size(const Peer& peer) const override;

  [[nodiscard]] double exploring_share() const;

  AipsEstimator estimator_;
  AipsFormula formula_;
  SlotRounder rounder_;
  int exploring_slots_ = 1;
};

}  // namespace plexus::choker
