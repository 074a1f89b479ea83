#include "choker/plxu.hpp"

#include <algorithm>
#include <utility>

#include "choker/host.hpp"
#include "choker/ranked_queue.hpp"
#include "choker/starter_set.hpp"

namespace plexus::choker {
namespace {

constexpr int decisions_per_round = 4;

// A walk costs the swarm about 650 bytes, so this keeps px_plx under 0.1% of the payload.
constexpr Bytes payload_per_walk = mib;
// A walk has about five hops, so an honest neighbour pays more than this for each that it brings.
constexpr Bytes payment_per_walk = payload_per_walk / 8;
constexpr int pieces_per_spread = 4;
constexpr int bytes_per_trial_byte = 16;
constexpr int free_walks = 4;
constexpr int probes_unrepaid = 32;
constexpr int bytes_per_gift_byte = 1024;
constexpr std::size_t most_expected = 32;
constexpr int periods_introduced = 10;
// libtorrent takes 200 connections by default.
constexpr int crowded_from = 180;

}  // namespace

Plxu::Plxu(Setup setup)
    : WalkingChoker(std::move(setup)),
      probes_(std::make_shared<Bytes>(probes_unrepaid * block_size)),
      first_pieces_(std::make_shared<Bytes>(torrent().piece_size)),
      walk_allowance_(free_walks * payload_per_walk) {
  const auto on = [&](std::string_view name) { return settings().tuned(name, 1) != 0; };
  use_ = {on("walks"),    on("starters"), on("probes"),   on("first_pieces"),
          on("evidence"), on("spare"),    on("trials"),   on("progress"),
          on("laggards"), on("carrying"), on("eviction"), on("second_chances")};
}

// The books

void Plxu::on_connected(const Peer& peer) {
  if (peer.id.slot >= standings_.size()) {
    books_.resize(peer.id.slot + 1);
    standings_.resize(peer.id.slot + 1);
  }
  books(peer).trade = host().ledger.open({peer.identity.host()}, now());
  if (peer.accepts_starter && use_.starters) {
    standing(peer).starters.unoffered = starter_set(torrent(), peer.endpoint.address);
  }
}

void Plxu::on_disconnected(const Peer& peer) {
  books(peer) = {};
  standing(peer) = {};
  Classic::on_disconnected(peer);
  if (peer.unchoked) refill_idle_seed();
}

DrainCap& Plxu::drain(const Peer& peer) {
  auto& cap = standing(peer).drain;
  if (!cap) {
    cap = std::make_unique<DrainCap>(host().ledger, settings(), torrent(), peer.endpoint.address,
                                     now(), peer.identity);
  }
  return *cap;
}

void Plxu::on_progress(const Peer& peer, int pieces_before) {
  if (!seeding() && pieces_before >= pieces_to_start) return;  // it gets nothing for nothing
  if (auto& cap = standing(peer).drain) cap->progressed(peer.pieces - pieces_before);
}

void Plxu::on_announced(const Peer& peer, PieceIndex piece) {
  // Time for a peer like us to pass a piece on through one slot, and a round to start doing so.
  const double rounds =
      1 + static_cast<double>(torrent().piece_size) / static_cast<double>(slot_round());
  const Time since = now() - from_seconds(to_seconds(settings().round) * rounds);
  if (const Peer* carrier = find(spread_.announced(peer, piece, since))) {
    standing(*carrier).spread_credit += torrent().piece_size * pieces_per_spread;
  }
}

void Plxu::on_received(const Peer& peer, Bytes bytes) {
  Account& trade = *books(peer).trade;
  if (trade.received == 0 && peer.interested) refill_soon();
  trade.received += bytes;
  trade.updated = now();
}

void Plxu::on_sent(const Peer& peer, PieceIndex piece, Bytes bytes) {
  Books& known = books(peer);
  host().uplink.sent(bytes);
  walk_allowance_ = std::min(walk_allowance_ + bytes, free_walks * payload_per_walk);
  const bool starter = count_as_starter(peer, piece, bytes);
  if (seeding()) {
    spread_.sent(peer, piece, now());
    const bool trial = peer.reason == Reason::probe && !starter;
    trials_ = std::min(trials_ + (trial ? -bytes : bytes / bytes_per_trial_byte),
                       2 * torrent().piece_size);
  }
  if (seeding() || starter) {
    drain(peer).sent(bytes, now());
  } else {
    known.trade->sent += bytes;
    known.trade->updated = now();
    if (known.gift.left > 0 && peer.reason == known.gift.reason) {
      known.gift.left -= bytes;
      known.gift.spent += bytes;
      *known.gift.purse -= bytes;
    }
  }
  // Several connections may share one address's room.
  if (seeding() && drain(peer).room() <= 0) choke(peer);
  if (peer.unchoked && peer.sent >= peer.limit) refill_slot();
}

// While most slots are busy they take up a free one's share, and the next decision is soon enough.
void Plxu::refill_slot() {
  if (2 * ++slots_free_ > host().uplink.slots()) refill_soon();
}

void Plxu::on_checked(const Peer* peer, const Address& sender, Bytes bytes, bool passed) {
  Account* const trade =
      peer != nullptr ? books(*peer).trade.get() : host().ledger.open({sender.host()}, now()).get();
  if (!passed) {
    trade->received = std::max(trade->received - bytes, trade->confirmed);
    trade->failed += bytes;
    refill_soon();
    return;
  }
  trade->confirmed += bytes;
  // A trickle, or a run of bad luck would end our giving for good.
  *probes_ += *probes_ < probes_unrepaid * block_size ? bytes / bytes_per_gift_byte : 0;
  *first_pieces_ += *first_pieces_ < torrent().piece_size ? bytes / bytes_per_gift_byte : 0;
  if (peer == nullptr) return;

  Books& known = books(*peer);
  const Bytes repaid = std::min(known.gift.spent, bytes);
  known.gift.spent -= repaid;
  if (repaid > 0) *known.gift.purse += repaid;
}

// Slots

void Plxu::on_interest(const Peer& peer) {
  const bool gave_up_slot = !peer.unchoked && peer.choke_changed_at == now();
  if (gave_up_slot || (peer.interested && slots_free_ > 0)) refill_slot();
  if (gave_up_slot || peer.interested) refill_idle_seed();
}

void Plxu::on_seeding_changed() {
  extra_slots_ = 0;
  refill_soon();
}

void Plxu::on_round() {
  for_each_peer([&](const Peer& peer) {
    if (peer.receive_rate > Rate{} && peer.verified > 0 && !peer.unchoked && !is_seed(peer)) {
      recent_uploaders().note(peer.endpoint, peer.receive_rate);
    }
  });
  if (now() > decision_due_) decide();
}

void Plxu::on_wake() { decide(); }

void Plxu::decide() {
  offer_starters();
  slots_free_ = host().uplink.slots();
  if (!any_peer([](const Peer& peer) { return peer.interested; })) return;

  host().uplink.update(now(), torrent().key);
  grant(seeding() ? seeding_claims() : trading_claims());
  if (peer_count() > crowded_from && use_.eviction) make_room();
  walk_if_due();
  decision_due_ = now() + settings().round / decisions_per_round;
  wake_at(decision_due_);
}

// Starved free-riders never finish and leave, so in time they would hold every connection.
void Plxu::make_room() {
  const auto idle = peers_where([&](const Peer& peer) {
    return peer.interested && !peer.unchoked &&
           now() - peer.connected_at > periods_introduced * settings().period();
  });
  const auto merit = [&](const Peer* peer) {
    return std::pair(seeding() ? got_elsewhere(*peer) : paid(*peer), peer->connected_at);
  };
  const auto least = std::min_element(
      idle.begin(), idle.end(), [&](const Peer* a, const Peer* b) { return merit(a) < merit(b); });
  if (least != idle.end()) emit(Disconnect{(*least)->id});
}

// More slots while the link has room, fewer once it is full.
void Plxu::adjust_extra_slots(bool someone_waits) {
  if (now() < extra_slots_due_) return;
  extra_slots_due_ = now() + settings().round / 2;
  carrying_slots_ = std::clamp(carrying_slots_ + (host().uplink.slackened() ? 1 : -0.5), 0.0,
                               host().uplink.slots() / 2.0);
  if (!host().uplink.has_room()) {
    extra_slots_ /= 2;
  } else if (someone_waits) {
    extra_slots_ += 1 + extra_slots_ / 2;
  }
}

void Plxu::grant(Claims claims) {
  std::vector<bool> served(standings_.size());
  bool someone_waits = false;
  const auto serve = [&](std::vector<Claim>& list, int most) {
    int count = 0;
    for (RankedQueue queue(list); count < most && !list.empty();) {
      const Claim claim = queue.take();
      const Peer& peer = *claim.peer;
      if (served[peer.id.slot]) continue;
      ++count;
      served[peer.id.slot] = true;
      unchoke(peer, claim.reason, claim.room == unlimited ? unlimited : peer.sent + claim.room);
    }
    const auto waits = [&](const Claim& claim) { return !served[claim.peer->id.slot]; };
    someone_waits = someone_waits || std::any_of(list.begin(), list.end(), waits);
    return count;
  };

  int free_slots = host().uplink.slots() + extra_slots_;
  const int exploring = std::min(claims.exploring_slots, static_cast<int>(claims.gifts.size()));
  int earned = serve(claims.carried, static_cast<int>(carrying_slots_));
  someone_waits = false;  // the rest of those are on another list too
  earned += serve(claims.earned, free_slots - exploring - earned);
  free_slots -= earned;
  free_slots -= serve(claims.gifts, free_slots);
  free_slots -= serve(claims.earned, free_slots);
  slots_free_ = free_slots;
  // A free slot is not free upload: whoever fills it takes a share from the others.
  int spare_slots = earned == 0 ? free_slots : std::min(free_slots, extra_slots_);
  // Short of a limit, a few peers are more likely slow to take than filling the link.
  if (2 * earned < host().uplink.slots() && !host().uplink.at_limit())
    spare_slots = std::max(spare_slots, 1);
  if (use_.spare) serve(claims.weak, spare_slots);

  for_each_peer([&](const Peer& peer) {
    if (!served[peer.id.slot]) choke(peer);
  });
  adjust_extra_slots(someone_waits);
}

// Walks

// Only peers whose data passed the hash check, so that we never pass a free-rider on.
std::vector<const Peer*> Plxu::members() const {
  const auto proven = [&](const Peer& peer) {
    return peer.verified > 0 && !is_seed(peer) &&
           now() - peer.last_received_at < 2 * settings().period();
  };
  auto peers = peers_where(proven);
  // A block now and then is bait.
  keep_leaders(peers, [](const Peer& peer) { return peer.verified; });
  return peers;
}

// Those that we have uploaded to, since others will not take our walks.
std::vector<const Peer*> Plxu::next_hops() const {
  if (seeding()) return seeding_hops();
  auto hops = members();
  std::erase_if(hops, [](const Peer* peer) { return peer->sent == 0; });
  return hops;
}

bool Plxu::takes_walks_from(const Peer& peer) const {
  return use_.walks && paid(peer) > 0 &&
         peer.received >= (standing(peer).walks_taken + 1) * payment_per_walk;
}

Rate Plxu::own_bandwidth() const {
  Rate total;
  int receivers = 0;
  for_each_peer([&](const Peer& peer) {
    total = total + peer.send_rate;
    receivers += peer.send_rate > Rate{} ? 1 : 0;
  });
  return total / std::max(receivers, 1);
}

void Plxu::walk_if_due() {
  const Duration gap = short_of_partners_ ? settings().round / 2 : settings().period();
  if (!use_.walks || now() - last_walk_at_ < gap || walk_allowance_ < payload_per_walk) return;
  if (!start_walk()) return;
  last_walk_at_ = now();
  walk_allowance_ -= payload_per_walk;
}

void Plxu::on_introduction(const Introduction& introduction) {
  // A seed offers no exchange, so only the answers to its own walks count.
  if (seeding() && introduction.kind != MessageKind::lxr) return;
  Purse& sponsorship = standing(introduction.messenger).sponsorship;
  if (!sponsorship) sponsorship = std::make_shared<Bytes>(slot_round());
  if (*sponsorship <= 0) return;

  if (const Peer* peer = find(introduction.candidate)) {
    welcome(*peer, sponsorship);
  } else if (short_of_partners_ && reach(introduction)) {
    if (expected_.size() == most_expected) expected_.pop_front();
    expected_.push_back({introduction.candidate, sponsorship, now() + 2 * settings().period()});
  }
}

void Plxu::on_identified(const Peer& peer) {
  const auto awaited = std::find_if(expected_.begin(), expected_.end(), [&](const Expected& entry) {
    return entry.endpoint == peer.endpoint && entry.expires > now();
  });
  if (awaited == expected_.end()) return;
  welcome(peer, awaited->sponsorship);
  expected_.erase(awaited);
}

void Plxu::welcome(const Peer& peer, const Purse& sponsorship) {
  standing(peer).introduced_until = now() + periods_introduced * settings().period();
  if (!seeding()) give(peer, Reason::introduced, sponsorship, slot_round() / 2);
  refill_soon();
}

}  // namespace plexus::choker
