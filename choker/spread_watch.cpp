#include "choker/spread_watch.hpp"

namespace plexus::choker {
namespace {

// With more, a piece that we send is likely to come from another source too, and free-riders
// would earn by that.
constexpr int most_from_others_per_piece = 1;
constexpr std::size_t most_pieces_held_back = 1024;  // remembered for one peer
// libtorrent asks again every round trip or two, and a piece waits some seconds for its turn.
constexpr int most_repeats_refused = 12;

}  // namespace

// True if the piece was settled already.
bool SpreadWatch::settle(PieceIndex piece) {
  const auto index = static_cast<std::size_t>(piece);
  if (index >= settled_.size()) settled_.resize(index + 1);
  const bool before = settled_[index];
  settled_[index] = true;
  return before;
}

void SpreadWatch::sent(const Peer& to, PieceIndex piece, Time now) {
  if (!is_main_source_) return;
  if (const auto taker = takers_.find(piece); taker != takers_.end() && taker->second.peer == to.id)
    --taker->second.blocks_due;
  if (!settle(piece)) {
    ++first_from_us_;
    carriers_[piece] = {to.id, to.endpoint.address.network(), now};
    return;
  }
  const auto found = carriers_.find(piece);
  if (found == carriers_.end()) return;
  if (found->second.peer == to.id) {
    found->second.last_sent = now;
  } else {
    carriers_.erase(found);
  }
}

PeerId SpreadWatch::announced(const Peer& by, PieceIndex piece, Time since) {
  if (!settle(piece) && ++first_from_others_ > most_from_others_per_piece * (first_from_us_ + 2)) {
    is_main_source_ = false;
    carriers_.clear();
  }
  const auto found = carriers_.find(piece);
  // Its own network could be the carrier itself under another address.
  if (found == carriers_.end() || found->second.network == by.endpoint.address.network()) return {};
  const Carrier carrier = carriers_.extract(found).mapped();
  return carrier.last_sent >= since ? carrier.peer : PeerId{};
}

bool SpreadWatch::holds_back(PeerId from, PieceIndex piece, Bytes offset, int pieces) {
  if (!is_main_source_ || first_from_us_ + first_from_others_ == pieces) {
    if (!takers_.empty()) takers_ = decltype(takers_)();
    if (!held_back_.empty()) held_back_ = decltype(held_back_)();
    return false;
  }
  Taker& taker = takers_.try_emplace(piece, Taker{from}).first->second;
  if (taker.peer == from) {
    ++taker.blocks_due;
    return false;
  }
  auto& known = held_back_[from.slot];
  if (known.size() > most_pieces_held_back) known.clear();
  const auto [entry, is_new] = known.try_emplace(piece, Refusal{offset});
  Refusal& refusal = entry->second;
  if (!is_new && !refusal.overruled && refusal.first_block == offset)
    refusal.overruled = taker.blocks_due <= 0 || ++refusal.repeats > most_repeats_refused;
  return !refusal.overruled;
}

void SpreadWatch::left(PeerId peer) {
  held_back_.erase(peer.slot);
  requests_dropped(peer);
}

void SpreadWatch::requests_dropped(PeerId peer) {
  std::erase_if(takers_, [&](const auto& entry) {
    return entry.second.peer == peer && entry.second.blocks_due > 0;
  });
}

}  // namespace plexus::choker
