#pragma once

#include <vector>

#include "choker/choker.hpp"
#include "lab/adversaries/adversary.hpp"

namespace plexus::lab {

// What all adversaries share: paced offers, and helping friends. A policy only says, once a
// round, what it offers to whom. None gives anything to strangers once it has the file.
class Cheat : public choker::Choker {
 public:
  Cheat(choker::Setup setup, Conduct conduct, Rate capacity, Friends friends);

  [[nodiscard]] bool speaks_plx() const final { return conduct_.offers_plx; }
  [[nodiscard]] choker::WalkCounts walk_counts() const final { return walks_; }

 protected:
  struct Offer {
    const choker::Peer* peer;
    Rate rate;
  };

  // `strangers` want our pieces, and are in random order.
  virtual std::vector<Offer> choose(const std::vector<const choker::Peer*>& strangers) = 0;

  [[nodiscard]] const Conduct& conduct() const { return conduct_; }
  [[nodiscard]] Rate capacity() const { return capacity_; }
  // Whether the peer has sent us anything within the span.
  [[nodiscard]] bool gave_within(const choker::Peer& peer, Duration span) const;

 private:
  struct Flow {
    choker::PeerId peer;
    Rate rate;
    Bytes allowance = 0;  // the limit on Peer::sent
  };

  void on_round() final;
  void on_wake() final;
  void on_message(const choker::Peer& peer, const choker::Message& message) final;
  void set_flows(const std::vector<Offer>& offers);
  void recommend_friends();

  Conduct conduct_;
  Rate capacity_;
  Friends friends_;
  std::vector<Flow> flows_;
  bool pacing_ = false;
  choker::WalkCounts walks_;
};

}  // namespace plexus::lab
