// How plxu hands out the starter set. BEP 6 has no way to take an offer back, so offers add up.
#include <algorithm>
#include <utility>

#include "choker/host.hpp"
#include "choker/plxu.hpp"

namespace plexus::choker {
namespace {

// A peer that holds this many pieces has enough to trade with.
constexpr int pieces_to_start = 3;

}  // namespace

// The first starter pieces are soon common. A peer that falls far behind with nothing else can
// never pay its way back, so it gets another each time that its wait doubles.
Bytes Plxu::starters_due(const Peer& peer) const {
  if (peer.pieces < pieces_to_start) return pieces_to_start;
  if (!use_.trials || seeding() || !peer.interested || peer.interesting ||
      4 * peer.pieces >= pieces_held()) {
    return 0;
  }
  const Bytes more = doublings_since(peer.connected_at + settings().period());
  return more > 0 ? pieces_to_start + more : 0;
}

// Only as many at once as the link can finish in a round, those with the least first: a piece is
// of no use until it is whole.
void Plxu::offer_starters() {
  Bytes under_way = 0;
  auto waiting = peers_where([&](const Peer& peer) {
    const Starters& starters = books(peer).starters;
    const Bytes due = starters_due(peer);
    if (due == 0) return false;
    // An offer that is not taken up holds back neither the others nor the peer's next piece: it may
    // have got this one from another giver.
    const bool busy = starters.left > 0 && now() - starters.moved_at < settings().round / 2;
    under_way += busy ? 1 : 0;
    return !busy && !starters.unoffered.empty() && std::ssize(starters.offered) < due;
  });
  const auto had = [&](const Peer* peer) {
    return std::pair(peer->pieces, books(*peer).starters.offered.size());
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
  Starters& starters = books(peer).starters;
  const auto next = std::find_if(starters.unoffered.begin(), starters.unoffered.end(),
                                 [&](PieceIndex piece) { return holds(piece); });
  if (next == starters.unoffered.end()) return false;
  // Reconnecting renews the offer, but not for an address that keeps losing what it got.
  const Bytes piece_size = torrent().piece_size;
  if (drain(peer).starter_room() < starters.left + piece_size ||
      drain(peer).unexplained() >= 2 * pieces_to_start * piece_size) {
    return false;
  }
  starters.offered.push_back(*next);
  starters.left += torrent().size_of(*next);
  starters.moved_at = now();
  starters.unoffered.erase(next);
  emit(OfferStarter{peer.id, starters.offered});
  return true;
}

// Whether the bytes were part of the offer. A piece that is fetched again is not.
bool Plxu::count_as_starter(const Peer& peer, PieceIndex piece, Bytes bytes) {
  Starters& starters = books(peer).starters;
  if (starters.left <= 0 || std::ranges::find(starters.offered, piece) == starters.offered.end()) {
    return false;
  }
  starters.left -= bytes;
  starters.moved_at = now();
  if (starters.left <= 0) refill_soon();
  return true;
}

}  // namespace plexus::choker
