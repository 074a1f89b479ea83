#pragma once

#include <vector>

#include "choker/aips_estimator.hpp"
#include "choker/classic.hpp"

namespace plexus::choker {

// Classic, with the number of optimistic slots and their takers set by AIPS. It is Classic itself
// while seeding, and while the swarm does not show two classes.
class Aips : public Classic {
 public:
  explicit Aips(Setup setup);

  [[nodiscard]] std::vector<Estimate> estimates() const override;

 protected:
  void on_round() override;
  void on_wake() override;
  void on_interest(const Peer& peer) override;
  void on_received(const Peer& peer, Bytes bytes) override { estimator_.on_received(peer, bytes); }
  void on_sent(const Peer& peer, PieceIndex /*piece*/, Bytes bytes) override {
    estimator_.on_sent(peer, bytes);
  }
  void on_swarm_reported(int /*seeds*/, int downloaders) override {
    estimator_.on_swarm_reported(downloaders);
  }

 private:
  [[nodiscard]] bool adapting() const { return !seeding() && estimator_.swarm(); }
  [[nodiscard]] Exploration exploration() const;
  void fill_slots(bool rerank);

  AipsEstimator estimator_;
  AipsFormula formula_;
  SlotRounder rounder_;
  int optimistic_slots_ = 1;
};

}  // namespace plexus::choker
