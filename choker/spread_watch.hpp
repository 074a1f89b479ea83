#pragma once

#include <unordered_map>
#include <vector>

#include "choker/peer.hpp"

namespace plexus::choker {

// A seed receives nothing, but it can see who gives: if a piece that nobody had announced goes to
// one peer alone and then turns up elsewhere, that peer passed it on. Stock clients show this too.
class SpreadWatch {
 public:
  void sent(const Peer& to, PieceIndex piece, Time now);
  // The peer that must have passed the piece on, or nobody. Given time, another seed would
  // bring any piece, so it counts only if we were still sending it at `since` or later.
  PeerId announced(const Peer& by, PieceIndex piece, Time since);

 private:
  struct Carrier {
    PeerId peer;
    Address network;
    Time last_sent;
  };

  bool settle(PieceIndex piece);

  std::unordered_map<PieceIndex, Carrier> carriers_;
  std::vector<bool> settled_;  // pieces that can show nothing more
};

}  // namespace plexus::choker
