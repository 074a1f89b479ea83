#include "choker/plxu.hpp"

#include <algorithm>
#include <utility>

#include "choker/host.hpp"
#include "choker/starter_set.hpp"

namespace plexus::choker {
namespace {

constexpr int decisions_per_round = 4;
constexpr int periods_of_a_fresh_debt = 10;

}  // namespace

// A key of an earlier design switches off the mechanism that now does its work.
Plxu::Mechanisms::Mechanisms(const Settings& settings) {
  const auto on = [&](auto... keys) { return ((settings.tuned(keys, 1) != 0) && ...); };
  walks = on("walks");
  starters = on("starters");
  trials = on("trials", "probes", "first_pieces", "second_chances");
  evidence = on("evidence", "progress", "laggards");
  spare = on("spare", "carrying");
  eviction = on("eviction");
}

Plxu::Plxu(Setup setup)
    : WalkingChoker(std::move(setup)), use_(settings()), unpaid_counted_at_(now()) {}

// The accounts

void Plxu::on_connected(const Peer& peer) {
  if (peer.id.slot >= books_.size()) books_.resize(peer.id.slot + 1);
  Books& known = books(peer);
  known.trade = host().ledger.open({peer.identity.host()}, now());
  // Reconnecting buys no more patience.
  if (known.trade->sent > 0 &&
      now() - known.trade->updated < periods_of_a_fresh_debt * settings().period()) {
    known.unpaid = std::min(now() - known.trade->opened, settings().period());
  }
  if (peer.accepts_starter && use_.starters) {
    known.starters.unoffered = starter_set(torrent(), peer.endpoint.address);
  }
}

void Plxu::on_disconnected(const Peer& peer) {
  books(peer) = {};
  spread_.left(peer.id);
  Classic::on_disconnected(peer);
  if (peer.unchoked) refill_idle_seed();
}

DrainCap& Plxu::drain(const Peer& peer) {
  auto& cap = books(peer).drain;
  if (!cap) {
    cap = std::make_unique<DrainCap>(host().ledger, settings(), torrent(), peer.endpoint.address,
                                     now(), peer.identity);
  }
  return *cap;
}

// A peer that has taken nothing is no free-rider, though it may be choking us.
Standing Plxu::standing(const Peer& peer) const {
  const Books& known = books(peer);
  if (known.drain && known.drain->room() <= 0) return Standing::drained;
  if (unwillingness(peer) >= 1 && !is_seed(peer) && peer.sent + known.trade->sent > 0) {
    return Standing::will_not_pay;
  }
  if (paid(peer) > 0 || known.spread > 0) return Standing::gives;
  return peer.interesting ? Standing::unjudged : Standing::cannot_pay;
}

void Plxu::on_progress(const Peer& peer, int pieces_before) {
  if (auto& cap = books(peer).drain) cap->progressed(peer.pieces - pieces_before);
}

void Plxu::on_announced(const Peer& peer, PieceIndex piece) {
  // Time for a peer like us to pass a piece on through one slot, and a round to start doing so.
  const double rounds =
      1 + static_cast<double>(torrent().piece_size) / static_cast<double>(slot_round());
  const Time since = now() - from_seconds(to_seconds(settings().round) * rounds);
  if (const Peer* carrier = find(spread_.announced(peer, piece, since))) {
    books(*carrier).spread += torrent().piece_size;
  }
}

// A second copy costs nothing unless the link is full.
bool Plxu::declines(PeerId id, PieceIndex piece, Bytes offset) {
  return follows_announcements() && spread_.holds_back(id, piece, offset, torrent().pieces) &&
         (host().uplink.is_paced() || host().uplink.at_limit());
}

void Plxu::on_received(const Peer& peer, Bytes bytes) {
  Account& trade = *books(peer).trade;
  if (trade.received == 0 && peer.interested) refill_soon();
  trade.received += bytes;
  trade.updated = now();
}

void Plxu::on_sent(const Peer& peer, PieceIndex piece, Bytes bytes) {
  host().uplink.sent(bytes);
  sent_ += bytes;
  if (seeding()) spread_.sent(peer, piece, now());
  // What a peer could not pay for is no debt. The drain cap bounds it.
  const bool starter = count_as_starter(peer, piece, bytes);
  if (seeding() || starter || (peer.reason == Reason::spare && !peer.interesting)) {
    drain(peer).sent(bytes, now());
    // Several connections may share one address's room.
    if (peer.unchoked && !starter && drain(peer).room() <= 0) choke(peer);
  } else {
    books(peer).trade->sent += bytes;
    books(peer).trade->updated = now();
  }
  if (!peer.unchoked || peer.sent < peer.limit) return;
  // A choke would throw away its requests.
  if (const auto weaker = std::exchange(books(peer).fallback, {})) {
    serve(peer, *weaker);
  } else {
    spread_.requests_dropped(peer.id);
  }
  refill_slot();
  refill_idle_seed();
}

void Plxu::on_checked(const Peer* peer, const Address& sender, Bytes bytes, bool passed) {
  const auto trade =
      peer != nullptr ? books(*peer).trade : host().ledger.open({sender.host()}, now());
  if (passed) {
    trade->confirmed += bytes;
    return;
  }
  trade->received = std::max(trade->received - bytes, trade->confirmed);
  trade->failed += bytes;
  refill_soon();
}

// When to decide

// While most slots are busy they take up a free one's share, and the next decision is soon enough.
void Plxu::refill_slot() {
  if (2 * ++slots_free_ > slots_) refill_soon();
}

// On a fast link a whole download can take less than the usual wait for a decision.
void Plxu::refill_at_once() { wake_at(now() + settings().round / 1000); }

void Plxu::refill_idle_seed() {
  const auto is_served = [](const Peer& peer) { return peer.unchoked && peer.sent < peer.limit; };
  if (seeding() && !any_peer(is_served)) refill_at_once();
}

void Plxu::on_interest(const Peer& peer) {
  if (peer.unchoked) return;
  if (peer.interested && slots_free_ > 0) {
    refill_at_once();
  } else if (peer.choke_changed_at == now()) {  // it gave up its slot
    refill_slot();
    refill_idle_seed();
  }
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
  count_unpaid_time();
  slots_free_ = host().uplink.slots();
  int takers = 0;
  for_each_peer([&](const Peer& peer) { takers += peer.interested ? 1 : 0; });
  if (takers == 0) return;

  host().uplink.update(now(), torrent().key, takers);
  slots_ = static_cast<int>(width() * host().uplink.slots_of(torrent().key));
  grant(seeding() ? seeding_claims(takers) : trading_claims());
  make_room();
  walk_if_due();
  decision_due_ = now() + settings().round / decisions_per_round;
  wake_at(decision_due_);
}

}  // namespace plexus::choker
