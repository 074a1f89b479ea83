// How plxu hands out the starter set.
#include <algorithm>
#include <utility>

#include "choker/host.hpp"
#include "choker/plxu.hpp"

namespace plexus::choker {

// Only as many at once as the link can finish in a round, those with the least first: a piece is
// of no use until it is whole.
void Plxu::offer_starters() {
  Bytes under_way = 0;
  auto waiting = peers_where([&](const Peer& peer) {
    if (peer.pieces >= pieces_to_start) return false;
    const bool busy = starter_under_way(peer);
    // An offer that is not taken up must not hold the others back.
    if (busy && now() - standing(peer).starter_moved_at < settings().round / 2) ++under_way;
    return !busy && !standing(peer).starters_left.empty();
  });
  std::stable_sort(waiting.begin(), waiting.end(),
                   [](const Peer* a, const Peer* b) { return a->pieces < b->pieces; });
  const Bytes most =
      std::max<Bytes>(2, slot_round() * host().uplink.slots() / torrent().piece_size);
  for (const Peer* peer : waiting) {
    if (under_way < most && offer_next_starter(*peer)) ++under_way;
  }
}

bool Plxu::starter_under_way(const Peer& peer) const {
  const Standing& known = standing(peer);
  return known.starter &&
         known.starter_sent <
             std::min(torrent().piece_size, torrent().size - *known.starter * torrent().piece_size);
}

bool Plxu::offer_next_starter(const Peer& peer) {
  Standing& known = standing(peer);
  const auto next = std::find_if(known.starters_left.begin(), known.starters_left.end(),
                                 [&](PieceIndex piece) { return holds(piece); });
  // Reconnecting renews the offer, but not for an address that keeps losing what it got.
  if (next == known.starters_left.end() || drain(peer).starter_room() < torrent().piece_size ||
      drain(peer).unexplained() >= 2 * pieces_to_start * torrent().piece_size) {
    return false;
  }
  known.starter = *next;
  known.starter_sent = 0;
  known.starter_moved_at = now();
  known.starters_left.erase(next);
  emit(OfferStarter{peer.id, {*known.starter}});
  return true;
}

void Plxu::withdraw_starter(const Peer& peer) {
  Standing& known = standing(peer);
  known.starters_left = {};
  if (std::exchange(known.starter, std::nullopt)) emit(OfferStarter{peer.id, {}});
}

}  // namespace plexus::choker
