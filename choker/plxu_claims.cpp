// Who has what claim on plxu's upload. A peer has earned a multiple of what it gave, to us or
// onward. Beyond that it has a small allowance, and then a weak claim, unless it will not pay.
#include <algorithm>
#include <bit>
#include <cmath>
#include <utility>

#include "choker/host.hpp"
#include "choker/plxu.hpp"

namespace plexus::choker {
namespace {

// So a new trade doubles with each turn.
constexpr Bytes earned_per_byte_paid = 2;
// A piece that we see passed on stands for several copies that we do not see.
constexpr Bytes earned_per_byte_spread = 4;
// Less than either is bait, not payment.
constexpr Bytes most_owed_per_byte_paid = 8;
constexpr Bytes least_paid_per_round = 2 * block_size;
// Progress is easily faked. If it earned more, a few seeds could keep up each other's trust.
constexpr Bytes progress_per_byte_earned = 3;
constexpr Bytes pieces_on_a_word = 8;
constexpr Bytes pieces_on_trial = 3;
constexpr int partners_per_slot = 3;

constexpr int rounds_to_pay = 2;
constexpr int slowness_to_forget = 10;
constexpr Bytes most_pieces_unannounced = 8;  // some clients begin many at once

constexpr double nearly_done_weight = 6;
constexpr Bytes our_supply_per_byte_to_hurry = 2;
// Of one slot. On a slower link the others' blocks come too seldom to steer the pacing by.
constexpr Rate least_rate_to_hurry{2.5 * block_size};

double total_weight(const auto& claims) {
  double total = 0;
  for (const auto& claim : claims) total += claim.weight;
  return total;
}

}  // namespace

// Data counts as it arrives, since a large piece takes long to check; but not from an address that
// has had a hand in much bad data.
Bytes Plxu::paid(const Peer& peer) const {
  const Account& trade = *books(peer).trade;
  return trade.failed * 8 > trade.confirmed ? trade.confirmed : trade.received;
}

// Downloaders prefer those who give, so progress that did not come from us is a sign of giving.
Bytes Plxu::got_elsewhere(const Peer& peer) const {
  return std::max<Bytes>(peer.pieces * torrent().piece_size - peer.sent, 0);
}

bool Plxu::is_served_by_others(const Peer& peer) const {
  return got_elsewhere(peer) > std::max(4 * torrent().piece_size, torrent().size / 5);
}

// What one slot carries in a round.
Bytes Plxu::slot_round() const {
  return std::max(host().uplink.rate_per_slot().over(settings().round), 2 * block_size);
}

// An allowance grows by one each time that the wait doubles.
Bytes Plxu::doublings_since(Time start) const {
  const auto periods = std::max<std::int64_t>((now() - start) / settings().period(), 0);
  return static_cast<Bytes>(std::bit_width(static_cast<std::uint64_t>(periods)));
}

// A turn lasts a period, and then those who have waited longest come first.
double Plxu::turn(const Peer& peer) const {
  const Duration since_change = now() - peer.choke_changed_at;
  if (!peer.unchoked) return -to_seconds(since_change);
  return since_change < settings().period() ? -1e9 : to_seconds(since_change);
}

// The count falls slowly while a peer has nothing that we want, since it then cannot make amends.
void Plxu::count_unpaid_time() {
  const Duration span = now() - std::exchange(unpaid_counted_at_, now());
  const Duration most = 2 * rounds_to_pay * settings().round;
  for_each_peer([&](const Peer& peer) {
    Books& known = books(peer);
    const bool pays = most_owed_per_byte_paid * paid(peer) > known.trade->sent;
    const Duration change = peer.interesting ? span : -span / slowness_to_forget;
    known.unpaid = pays ? Duration{} : std::clamp(known.unpaid + change, Duration{}, most);
  });
}

// From 0 for a peer that pays or cannot, to 1 for one that will not. One that announces little of
// what we sent it is hiding what it could pay with.
double Plxu::unwillingness(const Peer& peer) const {
  const Books& known = books(peer);
  const Bytes excused =
      most_pieces_unannounced * torrent().piece_size + most_owed_per_byte_paid * paid(peer);
  if (known.drain && known.drain->unexplained() > excused) return 1;
  if (known.trade->failed > 0 && paid(peer) == 0) return 1;
  return std::min(1.0, to_seconds(known.unpaid) / to_seconds(rounds_to_pay * settings().round));
}

Plxu::Claim Plxu::weak_claim(const Peer& peer, Bytes room) const {
  const double doubt = unwillingness(peer);
  Claim claim{&peer, Reason::spare, 0, room, weak_weight};
  if (seeding() || paid(peer) == 0) {
    claim.rank = behind_the_rest * (doubt < 1 ? 1 : 2) + turn(peer);
  } else {
    const double owed_per_byte_paid =
        static_cast<double>(std::max(books(peer).trade->sent, peer.sent)) /
        static_cast<double>(paid(peer));
    // One within its earnings waits for a slot of its own.
    claim.rank = owed_per_byte_paid < earned_per_byte_paid
                     ? behind_the_rest / 2
                     : owed_per_byte_paid / (peer.unchoked ? 1.25 : 1);
    // A partner that keeps paying is carried, and its claim weakens by degrees.
    if (peer.receive_rate.over(settings().round) >= least_paid_per_round) {
      const double excess = std::max(owed_per_byte_paid / most_owed_per_byte_paid, 1.0);
      claim.weight = std::max(std::pow(excess, -2), weak_weight);
    }
  }
  claim.weight *= std::pow(weak_weight, doubt);
  return claim;
}

Plxu::Claims Plxu::trading_claims() {
  Claims claims;
  int partners = 0;
  for_each_peer([&](const Peer& peer) {
    if (peer.received > 0 && peer.interesting && !is_seed(peer)) ++partners;
    if (!peer.interested) return;
    const Books& known = books(peer);
    const Bytes payment = paid(peer);
    const Bytes earned = earned_per_byte_paid * payment - known.trade->sent;
    const Bytes word = known.introduced ? slot_round() / 4 : 0;
    // Only a peer that has something we want can repay a trial.
    const Bytes trial = use_.trials && short_of_partners_ && peer.interesting
                            ? trial_size(peer) * (1 + doublings_since(known.trade->opened))
                            : 0;
    if (payment > 0 && earned + block_size > 0) {
      // A peer keeps its slot until another is owed much more; each choke scatters half pieces.
      const Bytes lead = known.trade->sent - payment - (peer.unchoked ? 2 * slot_round() : 0);
      claims.earned.push_back(
          {&peer, Reason::repaying, static_cast<double>(lead), earned + block_size});
    } else if (earned + word + trial > 0) {
      const double rank = (peer.unchoked ? 0 : known.introduced ? 1 : 2) + random().fraction();
      claims.gifts.push_back({&peer, known.introduced ? Reason::introduced : Reason::probe, rank,
                              earned + word + trial});
    }
    const Bytes room = known.drain ? known.drain->room() : unlimited;
    const bool still_pays = payment > 0 && now() - peer.last_received_at < settings().period();
    // One that keeps paying too little may only be slow, so it keeps the weakest of claims.
    if (room > 0 && (still_pays || (unwillingness(peer) < 1 && !settings().strict))) {
      claims.weak.push_back(weak_claim(peer, room));
    }
  });
  short_of_partners_ = partners < partners_per_slot * host().uplink.slots();
  return claims;
}

// Why a seed believes that the peer gives, if it does. A walk may have met a liar, so what it has
// not seen for itself buys a bounded credit.
std::optional<Reason> Plxu::trust(const Peer& peer) const {
  const Books& known = books(peer);
  const Bytes piece = torrent().piece_size;
  if (known.trade->confirmed >= piece &&
      earned_per_byte_paid * known.trade->confirmed >= known.trade->sent) {
    return Reason::repaying;
  }
  const Bytes unmatched = peer.sent - got_elsewhere(peer) / progress_per_byte_earned;
  if (known.spread > 0 && unmatched < earned_per_byte_spread * known.spread) {
    return Reason::spreading;
  }
  if (known.introduced && unmatched < pieces_on_a_word * piece) return Reason::introduced;
  return std::nullopt;
}

// A main source starts with those furthest behind, who have the most upload still to give. Any
// other seed starts with those nearest to done: in a swarm short of upload, keeping all level would
// have none finish.
double Plxu::seeding_rank(const Peer& peer) const {
  const Bytes lacking = torrent().size - peer.pieces * torrent().piece_size;
  const Bytes rank = spread_.is_main_source() ? peer.sent + got_elsewhere(peer) : lacking;
  return static_cast<double>(rank - (peer.unchoked ? slot_round() : 0));
}

// Nobody can pay a seed, so even one that would not pay before keeps the weakest of claims.
Plxu::Claims Plxu::seeding_claims(int takers) {
  Claims claims;
  // Holding back a stranger would then only delay its own upload.
  const bool serves_all_alike = !spread_.is_main_source() && takers <= slots_;
  for_each_peer([&](const Peer& peer) {
    if (!peer.interested) return;
    DrainCap& cap = drain(peer);
    if (const auto news = cap.review(now())) emit(*news);
    const Bytes room = cap.room();
    if (room <= 0) return;

    if (const auto reason = trust(peer)) {
      claims.earned.push_back({&peer, *reason, seeding_rank(peer), room});
      return;
    }
    if (settings().strict) return;
    if (use_.evidence && is_served_by_others(peer) && unwillingness(peer) < 1) {
      claims.earned.push_back({&peer, Reason::spare, behind_the_rest + turn(peer), room});
      return;
    }
    // A trial lets a stranger show that it spreads, which only a main source can see.
    const Account& network = cap.network();
    const Bytes trial =
        (pieces_on_trial + doublings_since(network.opened)) * torrent().piece_size - network.sent;
    if (use_.trials && spread_.is_main_source() && trial > 0 && unwillingness(peer) < 1) {
      claims.gifts.push_back({&peer, Reason::probe, turn(peer), std::min(trial, room)});
    }
    Claim& claim = claims.weak.emplace_back(weak_claim(peer, room));
    if (serves_all_alike) claim.weight /= weak_weight;
  });
  short_of_partners_ = std::ssize(claims.earned) < 2 * host().uplink.slots();
  return claims;
}

// Where a seed is most of its takers' supply, equal shares would have them all finish last.
void Plxu::hurry_nearest_to_done(std::vector<Claim>& granted) const {
  if (!seeding() || granted.empty() || host().uplink.rate_per_slot() < least_rate_to_hurry) return;
  Bytes lead = 0;
  for (const Claim& claim : granted)
    lead += claim.peer->sent - our_supply_per_byte_to_hurry * got_elsewhere(*claim.peer);
  if (lead <= 0) return;
  Claim& nearest =
      *std::ranges::max_element(granted, {}, [](const Claim& claim) { return claim.peer->pieces; });
  const double total_before = total_weight(granted);
  // With few others to pass pieces to, even one that spreads soon outruns its trust.
  nearest.weight = nearly_done_weight * (books(*nearest.peer).spread > 0 ? 1 : nearest.weight);
  // Its gain comes from this torrent's other takers, not from other torrents'.
  const double scale = total_before / total_weight(granted);
  for (Claim& claim : granted) claim.weight *= scale;
}

}  // namespace plexus::choker
