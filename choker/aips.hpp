#pragma once

#include <vector>

#include "choker/aips_estimator.hpp"
#include "choker/classic.hpp"

namespace plexus::choker {

// Classic, with as many slots as the link and the neighbours' speeds call for, and with the number
// of optimistic ones and their takers set by AIPS.
class Aips : public Classic {
 public:
  explicit Aips(Setup setup);

  [[nodiscard]] std::vector<Estimate> estimates() const override;

 protected:
  void on_round() override;
  void on_wake() override;
  void on_interest(const Peer& peer) override;
  void on_received(const Peer& peer, Bytes bytes) override { estimator_.on_received(peer, bytes); }
  void on_sent(const Peer& peer, PieceIndex piece, Bytes bytes) override;
  void on_swarm_reported(int /*seeds*/, int downloaders) override {
    estimator_.on_swarm_reported(downloaders);
  }

  [[nodiscard]] virtual int slots_wanted() const;
  // These two are asked only of a downloader that sees two classes.
  [[nodiscard]] virtual double optimistic_share(double usual_share) const;
  [[nodiscard]] virtual std::vector<const Peer*> worth_trying(std::vector<const Peer*> peers) const;

  [[nodiscard]] const AipsEstimator& estimator() const { return estimator_; }
  [[nodiscard]] const AipsFormula& formula() const { return formula_; }

 private:
  [[nodiscard]] bool adapting() const { return !seeding() && estimator_.swarm(); }
  [[nodiscard]] double share() const;
  void fill_slots(bool rerank);

  AipsEstimator estimator_;
  AipsFormula formula_;
  SlotRounder rounder_;
  const int least_slots_ = slots();
  int optimistic_slots_ = 1;
};

}  // namespace plexus::choker
