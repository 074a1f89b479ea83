// Who has a claim on plxu's upload while it seeds.
#include <algorithm>

#include "choker/host.hpp"
#include "choker/plxu.hpp"

namespace plexus::choker {

// Why we believe that the peer gives, if we do.
std::optional<Reason> Plxu::trust(const Peer& peer) const {
  const Standing& known = standing(peer);
  if (known.trade->confirmed > 0 && known.trade->confirmed * 4 >= known.trade->sent) {
    return Reason::repaying;
  }
  if (known.spreads) return Reason::spreading;
  if (known.introduced_until > now()) return Reason::introduced;
  return std::nullopt;
}

// Through those whom we saw give, if there are any: a stranger may answer with a friend.
std::vector<const Peer*> Plxu::seeding_hops() const {
  auto hops = peers_where([&](const Peer& peer) {
    return peer.speaks_plx && peer.sent > 0 && peer.pieces < torrent().pieces;
  });
  const auto unproven = [&](const Peer* peer) {
    return trust(*peer).value_or(Reason::introduced) == Reason::introduced;
  };
  if (!std::all_of(hops.begin(), hops.end(), unproven)) std::erase_if(hops, unproven);
  return hops;
}

Plxu::Claims Plxu::seeding_claims() {
  Claims claims;
  for_each_peer([&](const Peer& peer) {
    if (!peer.interested) return;
    DrainCap& cap = drain(peer);
    if (const auto news = cap.review(now())) emit(*news);
    const Bytes room = cap.room();
    if (room <= 0) return;

    // A turn lasts a period, and then those who have waited longest come first.
    const Duration since_change = now() - peer.choke_changed_at;
    double rank = -to_seconds(since_change);
    if (peer.unchoked) rank = since_change < settings().period() ? -1e18 : -rank;
    if (settings().tuned("behind", 0) > 0)
      rank = peer.pieces - (peer.unchoked ? settings().tuned("behind", 0) * torrent().pieces : 0);

    if (const auto reason = trust(peer)) {
      claims.earned.push_back({&peer, *reason, rank, room});
    } else if (!settings().strict) {
      claims.weak.push_back({&peer, Reason::spare, rank, room});
    }
  });
  short_of_partners_ = std::ssize(claims.earned) < 2 * host().uplink.slots();
  return claims;
}

}  // namespace plexus::choker
