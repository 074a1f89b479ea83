#include "lab/sim/download.hpp"

namespace plexus::lab::sim {
namespace {

constexpr int random_first_pieces = 4;
constexpr choker::Bytes most_partial_bytes = 2048 * choker::block_size;

}  // namespace

Download::Download(const choker::TorrentShape& shape)
    : shape_(shape),
      held_(shape.pieces),
      states_(shape.pieces),
      started_(shape.pieces),
      asked_(shape.pieces),
      exclusive_(shape.pieces),
      availability_(shape.pieces) {}

void Download::receive(PieceIndex piece, choker::Bytes bytes) {
  states_[piece].blocks += (bytes + choker::block_size - 1) / choker::block_size;
}

void Download::keep(PieceIndex piece) {
  held_.add(piece);
  ++pieces_held_;
  states_[piece] = {};
  pieces_exclusive_ -= exclusive_.has(piece) ? 1 : 0;
  update_started(piece);
}

void Download::discard(PieceIndex piece) {
  states_[piece].blocks = 0;
  update_started(piece);
}

void Download::update_started(PieceIndex piece) {
  const bool started = states_[piece].blocks > 0 || states_[piece].senders > 0;
  if (started == started_.has(piece)) return;
  pieces_started_ += started ? 1 : -1;
  if (started) {
    started_.add(piece);
  } else {
    started_.remove(piece);
  }
}

bool Download::advance(Request& request) const {
  while (request.next < request.end && held_.has(request.next)) ++request.next;
  return request.next < request.end;
}

PieceIndex Download::choose(Workspace& work) const {
  if (pieces_held_ >= random_first_pieces) availability_.keep_rarest(work.candidates, work.scratch);
  const bool some_started = work.scratch.assign_both(work.candidates, started_);
  return (some_started ? work.scratch : work.candidates).draw(work.random);
}

Request Download::ask(const PieceSet& offered, Asking asking, Workspace& work) {
  const auto help_with_one = [&] {
    const PieceIndex piece = choose(work);
    return claim({piece, piece + 1});
  };
  if (!work.wanted.assign_without(offered, held_)) return {};

  const int partial = pieces_started_ - pieces_exclusive_;
  const bool finish_first = pieces_held_ < random_first_pieces ||
                            partial > asking.neighbours * 3 / 2 ||
                            partial * shape_.piece_size > most_partial_bytes;
  if (asking.idle && finish_first && work.candidates.assign_both(work.wanted, started_) &&
      work.candidates.assign_without(work.candidates, exclusive_)) {
    return help_with_one();
  }

  if (work.candidates.assign_without(work.wanted, asked_)) {
    const PieceIndex piece = choose(work);
    Request request{piece, piece + 1, asking.run > 0};
    const auto extends = [&](PieceIndex other) {
      return request.size() < asking.run && !started_.has(piece) && other >= 0 &&
             other < shape_.pieces && work.wanted.has(other) && !started_.has(other);
    };
    while (extends(request.next - 1)) --request.next;
    while (extends(request.end)) ++request.end;
    return claim(request);
  }
  if (!asking.idle) return {};
  if (work.candidates.assign_without(work.wanted, exclusive_)) return help_with_one();

  const bool end_game = pieces_held_ + pieces_started_ == shape_.pieces;
  if (!end_game) return {};
  work.candidates.swap(work.wanted);
  return help_with_one();
}

Request Download::claim(Request request) {
  for (PieceIndex piece = request.next; piece < request.end; ++piece) {
    ++states_[piece].senders;
    asked_.add(piece);
    update_started(piece);
    if (request.exclusive) {
      exclusive_.add(piece);
      ++pieces_exclusive_;
    }
  }
  return request;
}

void Download::cancel(Request& request) {
  for (PieceIndex piece = request.next; piece < request.end; ++piece) {
    if (held_.has(piece)) continue;
    if (--states_[piece].senders == 0) asked_.remove(piece);
    update_started(piece);
    if (request.exclusive) {
      exclusive_.remove(piece);
      --pieces_exclusive_;
    }
  }
  request = {};
}

}  // namespace plexus::lab::sim
