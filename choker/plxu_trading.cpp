// Who has a claim on plxu's upload while it downloads.
#include <algorithm>

#include "choker/host.hpp"
#include "choker/plxu.hpp"

namespace plexus::choker {
namespace {

// A partner may be ahead by what it has paid, so that a new trade doubles with each turn.
constexpr Bytes credit_per_byte_paid = 2;
// Upload that would go unused is cheap, but one paid block must not buy the whole file.
constexpr Bytes spare_per_byte_paid = 16;
// Up to here it may have a free slot even when the link is full, so that fast peers carry slow
// ones.
constexpr double free_slot_per_byte_paid = 5;
constexpr double least_carried = 0.3;  // of our pieces
constexpr int partners_per_slot = 3;

}  // namespace

// Data counts as it arrives, since a large piece takes long to check; but not from an address that
// has had a hand in much bad data.
Bytes Plxu::paid(const Peer& peer) const {
  const Account& trade = *books(peer).trade;
  return trade.failed * 8 > trade.confirmed ? trade.confirmed : trade.received;
}

// What one slot carries in a round.
Bytes Plxu::slot_round() const {
  return std::max(host().uplink.rate_per_slot().over(settings().round), 2 * block_size);
}

// An address gets no second gift of that size until it has repaid the first.
bool Plxu::give(const Peer& peer, Reason reason, const Purse& purse, Bytes amount) {
  Books& known = books(peer);
  const Bytes debt = std::max<Bytes>(known.trade->sent - credit_per_byte_paid * paid(peer), 0);
  if (*purse <= 0 || debt >= amount || known.gift.left >= amount - debt) return false;
  known.gift = {reason, purse, amount - debt};
  return true;
}

Plxu::Claims Plxu::trading_claims() {
  Claims claims;
  std::vector<const Peer*> strangers;
  int partners = 0;
  // A peer keeps its slot until another is owed this much more; each choke scatters half pieces.
  const Bytes patience = 2 * slot_round();

  for_each_peer([&](const Peer& peer) {
    if (peer.received > 0 && peer.interesting && !is_seed(peer)) ++partners;
    if (!peer.interested) return;

    const Books& known = books(peer);
    const Bytes payment = paid(peer);

    const Bytes sent = known.trade->sent;
    const Bytes credit = payment > 0 ? credit_per_byte_paid * payment + block_size - sent : 0;
    if (credit > 0) {
      const Bytes lead = sent - payment - (peer.unchoked ? patience : 0);
      claims.earned.push_back({&peer, Reason::repaying, static_cast<double>(lead), credit});
      return;
    }
    if (known.gift.left > 0 && *known.gift.purse > 0) {
      const double rank = peer.unchoked ? 0 : known.gift.reason == Reason::introduced ? 1 : 2;
      claims.gifts.push_back({&peer, known.gift.reason, rank, known.gift.left});
    } else {
      strangers.push_back(&peer);
    }
    if (const Bytes spare = spare_per_byte_paid * known.trade->confirmed - sent; spare > 0) {
      const double ratio = static_cast<double>(sent) / static_cast<double>(known.trade->confirmed);
      const double rank = behind_the_rest + (peer.unchoked ? ratio / 1.25 : ratio);
      (ratio < free_slot_per_byte_paid ? claims.earned : claims.weak)
          .push_back({&peer, Reason::spare, rank, spare});
      // Partners as fast as we are soon have all our pieces, while these can take a steady stream.
      // One that is far behind is served by nobody, and what it paid was likely bait.
      if (use_.carrying && carrying_slots_ >= 1 && peer.pieces >= least_carried * pieces_held()) {
        const auto room = static_cast<double>(spare);
        claims.carried.push_back({&peer, Reason::spare, peer.unchoked ? -2 * room : -room, spare});
      }
    }
  });

  short_of_partners_ = partners < partners_per_slot * host().uplink.slots();
  add_probes(std::move(strangers), claims);
  return claims;
}

void Plxu::add_probes(std::vector<const Peer*> strangers, Claims& claims) {
  const auto free_slots = host().uplink.slots() + extra_slots_ - std::ssize(claims.earned);
  const auto wanted = static_cast<std::size_t>(std::max<std::ptrdiff_t>(free_slots, 1));
  if (claims.gifts.size() >= wanted) return;

  random().shuffle(strangers);
  for (const Peer* peer : strangers) {
    const bool given =
        // Only a peer that has something we want can repay.
        (use_.probes && short_of_partners_ && peer->interesting &&
         give(*peer, Reason::probe, probes_, block_size)) ||
        // It ignores the starter set, or nobody near it has those pieces.
        (use_.first_pieces && peer->pieces == 0 && *first_pieces_ >= torrent().piece_size &&
         free_slots > 0 && now() - peer->connected_at >= settings().round &&
         give(*peer, Reason::starter, first_pieces_, torrent().piece_size));
    if (!given) continue;
    const Gift& gift = books(*peer).gift;
    claims.gifts.push_back({peer, gift.reason, 2, gift.left});
    if (claims.gifts.size() >= wanted) return;
  }
}

}  // namespace plexus::choker
