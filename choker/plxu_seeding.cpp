// Who has a claim on plxu's upload while it seeds.
#include <algorithm>
#include <bit>

#include "choker/host.hpp"
#include "choker/plxu.hpp"

namespace plexus::choker {
namespace {

constexpr int pieces_on_trust = 8;
constexpr int pieces_on_trial = 4;  // with the starter pieces

}  // namespace

// Downloaders serve only those who give, so progress that did not come from us is a sign of giving.
// It is easily faked, and so never enough for the first rank.
Bytes Plxu::got_elsewhere(const Peer& peer) const {
  return std::max<Bytes>(peer.pieces * torrent().piece_size - peer.sent, 0);
}

// Why we believe that the peer gives, if we do. A walk may have met a liar, and another seed may
// have spread the piece, so either buys a bounded credit: a few pieces, and a third of what
// others give it. More than that, and a few seeds could keep up each other's trust.
std::optional<Reason> Plxu::trust(const Peer& peer) const {
  const Standing& known = standing(peer);
  const Account& trade = *books(peer).trade;
  if (trade.confirmed >= torrent().piece_size && trade.confirmed * 2 >= trade.sent) {
    return Reason::repaying;
  }
  const Bytes matched = got_elsewhere(peer) / 3;
  if (known.spread_credit > 0 && peer.sent < known.spread_credit + matched)
    return Reason::spreading;
  if (known.introduced_until > now() &&
      peer.sent < pieces_on_trust * torrent().piece_size + matched)
    return Reason::introduced;
  return std::nullopt;
}

// Through those whom others serve best: a stranger may answer with a friend.
std::vector<const Peer*> Plxu::seeding_hops() const {
  auto hops = peers_where(
      [&](const Peer& peer) { return peer.speaks_plx && peer.sent > 0 && !is_seed(peer); });
  keep_leaders(hops, [&](const Peer& peer) { return got_elsewhere(peer); });
  return hops;
}

// A peer that fell behind holds only what all its neighbours hold, and so can never pay its way
// back. Only a seed can give it something new. Each doubling of its network's wait buys one piece.
Bytes Plxu::trial_room(const Peer& peer) {
  if (!use_.trials || settings().strict || now() - peer.connected_at < settings().period())
    return 0;
  // One under way may overdraw, so as to finish its piece.
  const bool under_way = peer.unchoked && peer.reason == Reason::probe;
  if (trials_ <= (under_way ? -torrent().piece_size : 0)) return 0;
  const Account& network = drain(peer).network();
  const auto periods = static_cast<std::uint64_t>((now() - network.opened) / settings().period());
  const auto pieces = pieces_on_trial + static_cast<Bytes>(std::bit_width(periods / 2));
  return pieces * torrent().piece_size - network.sent;
}

Plxu::Claims Plxu::seeding_claims() {
  Claims claims;
  std::vector<Claim> once_trusted;
  const Bytes telling = std::max(4 * torrent().piece_size, torrent().size / 10);
  for_each_peer([&](const Peer& peer) {
    if (!peer.interested) return;
    DrainCap& cap = drain(peer);
    if (const auto news = cap.review(now())) emit(*news);
    const Bytes room = cap.room();
    if (room <= 0) return;

    if (const auto reason = trust(peer)) {
      // Those furthest behind first: they have the most upload still to give.
      const Bytes held = peer.sent + got_elsewhere(peer);
      const auto rank = static_cast<double>(held - (peer.unchoked ? slot_round() : 0));
      claims.earned.push_back({&peer, *reason, use_.laggards ? rank : turn(peer), room});
    } else if (use_.progress && got_elsewhere(peer) > telling && !settings().strict) {
      claims.earned.push_back({&peer, Reason::spare, behind_the_rest + turn(peer), room});
    } else if (!settings().strict) {
      if (const Bytes trial = trial_room(peer); trial > 0) {
        claims.gifts.push_back({&peer, Reason::probe, turn(peer), std::min(trial, room)});
      }
      (standing(peer).introduced_until > now() ? once_trusted : claims.weak)
          .push_back({&peer, Reason::spare, turn(peer), room});
    }
  });
  short_of_partners_ = std::ssize(claims.earned) < 2 * host().uplink.slots();

  // An introduced peer that has used up its credit is still a better bet than a stranger.
  auto& place = claims.earned.empty() ? claims.earned : claims.weak;
  place.insert(place.end(), once_trusted.begin(), once_trusted.end());
  return claims;
}

// On a fast link a whole download can take less than the usual wait for a decision.
void Plxu::refill_idle_seed() {
  if (!seeding() || host().uplink.is_limited()) return;
  const bool serving = any_peer([](const Peer& peer) { return peer.unchoked; });
  if (!serving) wake_at(now() + settings().round / 1000);
}

// A turn lasts a period, and then those who have waited longest come first.
double Plxu::turn(const Peer& peer) const {
  const Duration since_change = now() - peer.choke_changed_at;
  if (!peer.unchoked) return -to_seconds(since_change);
  return since_change < settings().period() ? -1e9 : to_seconds(since_change);
}

}  // namespace plexus::choker
