// One peer's pieces, and its choice of the next. The choice follows libtorrent's picker: at random
// for the first four pieces, then rarest first, and from a fast sender a run of adjacent pieces
// that nobody else is asked for until the end game.
#pragma once

#include <cstdint>
#include <vector>

#include "choker/setup.hpp"
#include "lab/sim/piece_set.hpp"

namespace plexus::lab::sim {

// What a peer has asked of one sender: the pieces from `next` up to `end`.
struct Request {
  PieceIndex next = 0;
  PieceIndex end = 0;
  bool exclusive = false;  // every block is asked for, so others cannot help

  [[nodiscard]] int size() const { return end - next; }
};

struct Asking {
  int run = 0;  // the most adjacent pieces; 0: one piece, which others may help with
  int neighbours = 0;
  bool idle = true;  // only a sender with nothing else to do helps another
};

// Working space that all the peers of a run share.
struct Workspace {
  Workspace(int pieces, std::uint64_t seed)
      : wanted(pieces), candidates(pieces), scratch(pieces), offered(pieces), random(seed) {}

  PieceSet wanted;
  PieceSet candidates;
  PieceSet scratch;
  PieceSet offered;
  choker::Random random;
  std::vector<const PieceSet::Chunk*> surveyed;
};

class Download {
 public:
  Download() = default;
  explicit Download(const choker::TorrentShape& shape);

  [[nodiscard]] const PieceSet& held() const { return held_; }
  [[nodiscard]] int pieces_held() const { return pieces_held_; }
  [[nodiscard]] bool complete() const { return pieces_held_ == shape_.pieces; }
  [[nodiscard]] choker::Bytes size_of(PieceIndex piece) const { return shape_.size_of(piece); }
  [[nodiscard]] choker::Bytes missing_of(PieceIndex piece) const {
    return size_of(piece) - states_[piece].blocks * choker::block_size;
  }

  // Whole blocks, or the end of the piece.
  void receive(PieceIndex piece, choker::Bytes bytes);
  void keep(PieceIndex piece);
  void discard(PieceIndex piece);

  // Moves past the pieces that have arrived meanwhile; false if none is left.
  bool advance(Request& request) const;
  // The request is empty if there is nothing to ask for.
  Request ask(const PieceSet& offered, Asking asking, Workspace& work);
  void cancel(Request& request);

  Availability& availability() { return availability_; }

 private:
  struct PieceState {
    std::uint16_t blocks = 0;
    std::uint16_t senders = 0;
  };

  PieceIndex choose(Workspace& work) const;
  Request claim(Request request);
  void update_started(PieceIndex piece);

  choker::TorrentShape shape_;
  int pieces_held_ = 0;
  int pieces_started_ = 0;
  int pieces_exclusive_ = 0;
  PieceSet held_;
  std::vector<PieceState> states_;
  PieceSet started_;    // asked for or partly here
  PieceSet asked_;      // of anyone
  PieceSet exclusive_;  // in an exclusive request
  Availability availability_;
};

}  // namespace plexus::lab::sim
