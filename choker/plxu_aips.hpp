#pragma once

#include <vector>

#include "choker/aips_estimator.hpp"
#include "choker/plxu.hpp"

namespace plexus::choker {

// AIPS says how many slots explore and among which class; PLXU says who gets them: those
// introduced or probed, and then peers of that class who have given before. It is plxu itself while
// seeding, and while the swarm does not show two classes.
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

  [[nodiscard]] bool adapting() const { return !seeding() && estimator_.swarm(); }
  [[nodiscard]] Exploration exploration() const;

  AipsEstimator estimator_;
  AipsFormula formula_;
  SlotRounder rounder_;
  int exploring_slots_ = 1;
};

}  // namespace plexus::choker
