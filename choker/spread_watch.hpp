#pragma once

#include <unordered_map>
#include <vector>

#include "choker/peer.hpp"

namespace plexus::choker {

// Follows a seed's first copy into the swarm, unless other sources bring most of the pieces.
//
// A seed receives nothing, but it can see who gives: if a piece that nobody had announced goes to
// one peer alone and then turns up elsewhere, that peer passed it on. Stock clients show this too.
// And a piece that goes out twice in that time delays the whole swarm.
class SpreadWatch {
 public:
  void sent(const Peer& to, PieceIndex piece, Time now);
  // The peer that must have passed the piece on, or nobody. Given time, another seed would
  // bring any piece, so it counts only if we were still sending it at `since` or later.
  PeerId announced(const Peer& by, PieceIndex piece, Time since);
  // Due for each request. True if another peer was given the piece, while some of the torrent's
  // `pieces` have yet to go out. A peer that asks again for the same block gets its way: it may
  // have no other source, and some clients ask for nothing else until then. It must ask more often
  // while the first copy is still going out, since the link has that to do.
  bool holds_back(PeerId from, PieceIndex piece, Bytes offset, int pieces);
  // The peer has gone, or was choked: the pieces that it still awaited are free for others to take.
  void requests_dropped(PeerId peer);
  void left(PeerId peer);
  [[nodiscard]] bool is_main_source() const { return is_main_source_; }

 private:
  struct Carrier {
    PeerId peer;
    Address network;
    Time last_sent;
  };

  // The peer that asked for a piece first.
  struct Taker {
    PeerId peer;
    int blocks_due = 0;
  };

  struct Refusal {
    Bytes first_block;
    int repeats = 0;
    bool overruled = false;
  };

  bool settle(PieceIndex piece);

  std::unordered_map<PieceIndex, Carrier> carriers_;
  std::vector<bool> settled_;  // pieces that can show nothing more
  std::unordered_map<PieceIndex, Taker> takers_;
  std::unordered_map<std::uint32_t, std::unordered_map<PieceIndex, Refusal>> held_back_;  // by slot
  int first_from_us_ = 0;
  int first_from_others_ = 0;
  bool is_main_source_ = true;
};

}  // namespace plexus::choker
