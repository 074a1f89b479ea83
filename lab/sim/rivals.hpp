// The strongest published rivals, as only the simulator can run them.
#pragma once

#include <array>
#include <vector>

#include "choker/choker.hpp"

namespace plexus::lab::sim {

// Sherman, Nieh and Stein: nobody is choked, and each block goes to the requester with the least
// sent minus received. The simulator keeps that order exactly, where the real choker has
// only weights. A seed serves all in turn.
class FairTorrent : public choker::Choker {
 public:
  using Choker::Choker;

 protected:
  void on_round() override {}
  void on_interest(const choker::Peer& peer) override;
};

// Levin, LaCurts, Spring and Bhattacharjee: most of the upload is split in proportion to what
// each peer sent in the last rounds, and the rest explores. A seed splits its upload evenly over
// five peers, of which one changes each period.
class PropShare : public choker::Choker {
 public:
  explicit PropShare(choker::Setup setup);

 protected:
  void on_round() override;
  void on_wake() override { allot(); }
  void on_connected(const choker::Peer& peer) override;
  void on_disconnected(const choker::Peer& peer) override;
  void on_interest(const choker::Peer& peer) override;
  void on_received(const choker::Peer& peer, choker::Bytes bytes) override;

 private:
  static constexpr int rounds_remembered = 4;
  // Bytes received in this round, and in each whole one before it.
  using History = std::array<choker::Bytes, rounds_remembered + 1>;

  [[nodiscard]] double bid_of(const choker::Peer& peer) const;
  void allot();

  double exploring_share_;
  std::vector<History> histories_;        // by slot
  std::vector<choker::PeerId> explored_;  // oldest first
};

}  // namespace plexus::lab::sim
