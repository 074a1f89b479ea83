#pragma once

#include <unordered_map>
#include <vector>

#include "choker/peer.hpp"

namespace plexus::choker {

// A seed receives nothing, but it can see who gives: if a piece that nobody had announced goes to
// one peer alone and then turns up elsewhere, that peer passed it on. Stock clients show this too.
class SpreadWatch {
 public:
  void sent(const Peer& to, PieceIndex piece);
  // The peer that must have passed the piece on, or nobody.
  PeerId announced(const Peer& by, PieceIndex piece);

 private:
  struct Carrier {
    PeerId peer;
    Address network;
  };

  bool settle(PieceIndex piece);

  std::unordered_map<PieceIndex, Carrier> carriers_;
  std::vector<bool> settled_;  // pieces that can show nothing more
};

}  // namespace plexus::choker
