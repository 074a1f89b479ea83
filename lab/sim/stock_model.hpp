#pragma once

#include <unordered_map>
#include <vector>

#include "choker/choker.hpp"

namespace plexus::lab::sim {

// What libtorrent 2.0.8 does at its defaults, with its two intervals as 1.5 and 3 rounds: eight
// slots of which one is optimistic, round-robin seeding, and five allowed-fast pieces.
class StockModel : public choker::Choker {
 public:
  explicit StockModel(choker::Setup setup);

 protected:
  void on_round() override {}
  void on_wake() override;
  void on_connected(const choker::Peer& peer) override;
  void on_disconnected(const choker::Peer& peer) override;
  void on_interest(const choker::Peer& peer) override;
  void on_piece(choker::PieceIndex piece) override;

 private:
  struct Connection {
    choker::Bytes received_before = 0;  // at the last ranking
    choker::Bytes sent_before = 0;
    choker::Bytes sent_at_unchoke = 0;
    choker::Time unchoked_at;
    choker::Time optimistic_at;
    bool unchoked = false;  // outlasts Peer::unchoked, which a loss of interest clears
    bool was_interested = false;
    std::vector<choker::PieceIndex> allowed_fast;
  };

  void rank();
  void rotate_optimistic();
  void open(const choker::Peer& peer, choker::Reason reason);
  void close(const choker::Peer& peer);
  void slot_fell_free(const choker::Peer& peer);
  void choose_allowed_fast(const choker::Peer& peer);
  void offer_allowed_fast(const choker::Peer& peer);
  [[nodiscard]] choker::Time next_tick() const;

  std::vector<Connection> connections_;                                   // by slot
  std::unordered_multimap<choker::PieceIndex, choker::PeerId> promised_;  // pieces we lack as yet
  choker::PeerId optimistic_;
  int unchoked_ = 0;
  choker::Time first_tick_;
  choker::Time next_ranking_;
  choker::Time next_rotation_;
};

}  // namespace plexus::lab::sim
