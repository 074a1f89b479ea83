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
  std::vector<Claim> served_by_others;
  const auto piece_size = static_cast<double>(torrent().piece_size);
  const double patience = static_cast<double>(slot_round()) * settings().tuned("x", 2);
  for_each_peer([&](const Peer& peer) {
    if (!peer.interested) return;
    DrainCap& cap = drain(peer);
    if (const auto news = cap.review(now())) emit(*news);
    const Bytes room = cap.room();
    if (room <= 0) return;

    const auto sent = static_cast<double>(peer.sent);
    const double held = std::max(peer.pieces * piece_size, sent);
    if (const auto reason = trust(peer)) {
      // Those furthest behind first: they have the most upload still to give.
      double rank = held - (peer.unchoked ? patience : 0);
      if (settings().tuned("behind", 1) == 0) rank = turn(peer);
      claims.earned.push_back({&peer, *reason, rank, room});
    } else if (!settings().strict) {
      const bool others_serve_it =
          held - sent > std::max(4 * piece_size, 0.1 * static_cast<double>(torrent().size)) &&
          settings().tuned("y", 1) != 0;
      (others_serve_it ? served_by_others : claims.weak)
          .push_back({&peer, Reason::spare, turn(peer), room});
    }
  });
  short_of_partners_ = std::ssize(claims.earned) < 2 * host().uplink.slots() &&
                       !(claims.weak.empty() && served_by_others.empty());

  // Downloaders serve only those who give, so progress that did not come from us is a sign. It is
  // easily faked, and so counts only after everyone whom we trust.
  for (Claim& claim : served_by_others) claim.rank += 1e15;
  claims.earned.insert(claims.earned.end(), served_by_others.begin(), served_by_others.end());
  return claims;
}

// A turn lasts a period, and then those who have waited longest come first.
double Plxu::turn(const Peer& peer) const {
  const Duration since_change = now() - peer.choke_changed_at;
  if (!peer.unchoked) return -to_seconds(since_change);
  return since_change < settings().period() ? -1e9 : to_seconds(since_change);
}

}  // namespace plexus::choker
