// How plxu hands out the starter set. BEP 6 has no way to take an offer back, so offers add up.
#include <algorithm>
#include <bit>
#include <utility>

#include "choker/host.hpp"
#include "choker/plxu.hpp"
#include "choker/starter_set.hpp"

namespace plexus::choker {

// Only as many at once as the link can finish in a round, those with the least first: a piece is
// of no use until it is whole.
void Plxu::offer_starters() {
  Bytes under_way = 0;
  if (use_.second_chances) offer_second_chances();
  auto waiting = peers_where([&](const Peer& peer) {
    if (peer.pieces >= pieces_to_start) return false;
    const Starters& starters = standing(peer).starters;
    // An offer that is not taken up holds back neither the others nor the peer's next piece: it may
    // have got this one from another giver.
    const bool busy =
        books(peer).starter_left > 0 && now() - starters.moved_at < settings().round / 2;
    under_way += busy ? 1 : 0;
    return !busy && !starters.unoffered.empty();
  });
  if (waiting.empty()) return;
  const auto had = [&](const Peer* peer) {
    return std::pair(peer->pieces, standing(*peer).starters.offered.size());
  };
  std::stable_sort(waiting.begin(), waiting.end(),
                   [&](const Peer* a, const Peer* b) { return had(a) < had(b); });
  const Bytes most =
      std::max<Bytes>(2, slot_round() * host().uplink.slots() / torrent().piece_size);
  for (const Peer* peer : waiting) {
    if (under_way < most && offer_next_starter(*peer)) ++under_way;
  }
}

bool Plxu::offer_next_starter(const Peer& peer) {
  Starters& starters = standing(peer).starters;
  const auto next = std::find_if(starters.unoffered.begin(), starters.unoffered.end(),
                                 [&](PieceIndex piece) { return holds(piece); });
  return next != starters.unoffered.end() && starters.offered.size() < pieces_to_start &&
         offer_starter(peer, next);
}

// The starter pieces that a peer gets first are those that spread first. Once all its neighbours
// have them too, it has nothing to pay with. So each doubling of its wait brings it another, taken
// from the end of the set so that all givers name the same one.
void Plxu::offer_second_chances() {
  if (now() < second_chances_due_) return;
  second_chances_due_ = now() + settings().round;
  for_each_peer([&](const Peer& peer) {
    if (peer.interesting || !peer.interested || 4 * peer.pieces >= pieces_held()) return;
    Starters& starters = standing(peer).starters;
    const auto periods = (now() - peer.connected_at) / settings().period();
    const auto chances =
        static_cast<std::ptrdiff_t>(std::bit_width(static_cast<std::uint64_t>(periods / 2)));
    if (chances == 0 || starters.unoffered.empty()) return;
    const auto set = starter_set(torrent(), peer.endpoint.address);
    const auto due = set.end() - std::min(chances, std::ssize(set));
    const auto next =
        std::find_if(starters.unoffered.begin(), starters.unoffered.end(), [&](PieceIndex piece) {
          return holds(piece) && std::find(due, set.end(), piece) != set.end();
        });
    if (next != starters.unoffered.end()) offer_starter(peer, next);
  });
}

bool Plxu::offer_starter(const Peer& peer, std::vector<PieceIndex>::iterator next) {
  Starters& starters = standing(peer).starters;
  // Reconnecting renews the offer, but not for an address that keeps losing what it got.
  const Bytes piece_size = torrent().piece_size;
  if (drain(peer).starter_room() < books(peer).starter_left + piece_size ||
      drain(peer).unexplained() >= 2 * pieces_to_start * piece_size) {
    return false;
  }
  starters.offered.push_back(*next);
  books(peer).starter_left += torrent().size_of(*next);
  starters.moved_at = now();
  starters.unoffered.erase(next);
  emit(OfferStarter{peer.id, starters.offered});
  return true;
}

// Whether the bytes were part of the offer. A piece that is fetched again is not.
bool Plxu::count_as_starter(const Peer& peer, PieceIndex piece, Bytes bytes) {
  Starters& starters = standing(peer).starters;
  if (books(peer).starter_left <= 0 || std::find(starters.offered.begin(), starters.offered.end(),
                                                 piece) == starters.offered.end()) {
    return false;
  }
  books(peer).starter_left -= bytes;
  starters.moved_at = now();
  if (books(peer).starter_left <= 0) refill_soon();
  return true;
}

}  // namespace plexus::choker
