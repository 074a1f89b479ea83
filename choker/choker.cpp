#include "choker/choker.hpp"

#include <algorithm>
#include <utility>

namespace plexus::choker {

Choker::Choker(Setup setup)
    : setup_(std::move(setup)),
      random_(setup_.seed),
      held_(setup_.torrent.pieces),
      round_starts_{setup_.now, setup_.now},
      // A random phase, so that peers which start together do not all decide at one instant.
      next_round_(setup_.now +
                  from_seconds(to_seconds(settings().round) * (0.5 + random_.fraction() / 2))) {}

Peer* Choker::enter(Time now, PeerId id) {
  setup_.now = now;
  return find(id) != nullptr ? &peers_[id.slot] : nullptr;
}

const Peer* Choker::find(const Endpoint& endpoint) const {
  const auto found = std::find_if(peers_.begin(), peers_.end(), [&](const Peer& peer) {
    return peer.id && peer.endpoint == endpoint;
  });
  return found == peers_.end() ? nullptr : &*found;
}

PeerId Choker::peer_connected(Time now, Endpoint endpoint, bool accepts_starter,
                              const std::optional<Address>& key) {
  setup_.now = now;
  if (free_slots_.empty()) {
    free_slots_.push_back(static_cast<std::uint32_t>(peers_.size()));
    peers_.emplace_back();
    marks_.emplace_back();
  }
  const PeerId id{free_slots_.back(), ++last_serial_};
  free_slots_.pop_back();
  marks_[id.slot] = {};
  peers_[id.slot] = {.id = id,
                     .endpoint = endpoint,
                     .identity = key.value_or(endpoint.address),
                     .connected_at = now,
                     .accepts_starter = accepts_starter,
                     .choke_changed_at = now};
  on_connected(peers_[id.slot]);
  return id;
}

void Choker::peer_identified(Time now, PeerId id, std::uint16_t listen_port, bool speaks_plx) {
  Peer* peer = enter(now, id);
  if (peer == nullptr) return;
  if (listen_port != 0) peer->endpoint.port = listen_port;
  peer->speaks_plx = speaks_plx;
  on_identified(*peer);
}

void Choker::peer_disconnected(Time now, PeerId id) {
  Peer* peer = enter(now, id);
  if (peer == nullptr) return;
  const Peer departed = std::exchange(*peer, Peer{});
  free_slots_.push_back(id.slot);
  on_disconnected(departed);
}

void Choker::peer_interested(Time now, PeerId id, bool interested) {
  Peer* peer = enter(now, id);
  if (peer == nullptr || peer->interested == interested) return;
  peer->interested = interested;
  if (!interested && peer->unchoked) {
    peer->unchoked = false;
    peer->choke_changed_at = now;
  }
  on_interest(*peer);
}

void Choker::peer_interesting(Time now, PeerId id, bool interesting) {
  Peer* peer = enter(now, id);
  if (peer == nullptr || peer->interesting == interesting) return;
  peer->interesting = interesting;
  on_interest(*peer);
}

void Choker::peer_choking(Time now, PeerId id, bool choking_us) {
  if (Peer* peer = enter(now, id)) peer->choking_us = choking_us;
}

void Choker::peer_progressed(Time now, PeerId id, int pieces) {
  Peer* peer = enter(now, id);
  if (peer == nullptr || peer->pieces == pieces) return;
  on_progress(*peer, std::exchange(peer->pieces, pieces));
}

void Choker::peer_announced(Time now, PeerId id, PieceIndex piece) {
  if (Peer* peer = enter(now, id)) on_announced(*peer, piece);
}

void Choker::payload_received(Time now, PeerId id, PieceIndex piece, Bytes bytes) {
  Peer* peer = enter(now, id);
  if (peer == nullptr) return;
  peer->received += bytes;
  peer->last_received_at = now;
  if (!held_[piece]) {
    const auto known = std::find_if(unchecked_.rbegin(), unchecked_.rend(), [&](const auto& part) {
      return part.piece == piece && part.peer == id;
    });
    if (known != unchecked_.rend()) {
      known->bytes += bytes;
    } else {
      unchecked_.push_back({piece, id, peer->identity, bytes});
    }
  }
  on_received(*peer, bytes);
}

void Choker::payload_sent(Time now, PeerId id, PieceIndex piece, Bytes bytes) {
  Peer* peer = enter(now, id);
  if (peer == nullptr) return;
  peer->sent += bytes;
  on_sent(*peer, piece, bytes);
}

void Choker::piece_passed(Time now, PieceIndex piece) {
  setup_.now = now;
  if (held_[piece]) return;
  held_[piece] = true;
  ++pieces_held_;
  settle(piece, true);
  on_piece(piece);
}

void Choker::piece_failed(Time now, PieceIndex piece) {
  setup_.now = now;
  settle(piece, false);
}

void Choker::settle(PieceIndex piece, bool passed) {
  for (std::size_t at = unchecked_.size(); at-- > 0;) {
    if (unchecked_[at].piece != piece) continue;
    const Contribution part = std::exchange(unchecked_[at], unchecked_.back());
    unchecked_.pop_back();
    Peer* peer = enter(now(), part.peer);
    if (peer != nullptr && passed) {
      peer->verified += part.bytes;
    } else if (peer != nullptr) {
      peer->received -= part.bytes;
      ++peer->failed_pieces;
    }
    on_checked(peer, part.sender, part.bytes, passed);
  }
}

void Choker::seeding_changed(Time now, bool seeding) {
  setup_.now = now;
  if (std::exchange(seeding_, seeding) != seeding) on_seeding_changed();
}

void Choker::message_received(Time now, PeerId id, const Message& message) {
  if (Peer* peer = enter(now, id)) on_message(*peer, message);
}

void Choker::swarm_reported(Time now, int seeds, int downloaders) {
  setup_.now = now;
  on_swarm_reported(seeds, downloaders);
}

void Choker::wake(Time now) {
  setup_.now = now;
  if (now >= next_round_) {
    next_round_ += settings().round;
    if (next_round_ <= now) next_round_ = now + settings().round;
    ++rounds_passed_;
    measure_rates();
    on_round();
  }
  if (now >= requested_wake_) {
    requested_wake_ = never;
    on_wake();
  }
}

void Choker::measure_rates() {
  for (Peer& peer : peers_) {
    if (!peer.id) continue;
    RoundMarks& marks = marks_[peer.id.slot];
    // At least half a round, or one early block would make a newcomer look fast.
    const Duration span =
        std::max(now() - std::max(round_starts_[1], peer.connected_at), settings().round / 2);
    peer.receive_rate = Rate::of(std::max<Bytes>(peer.received - marks.received[1], 0), span);
    peer.send_rate = Rate::of(peer.sent - marks.sent[1], span);
    marks = {.received = {peer.received, marks.received[0]}, .sent = {peer.sent, marks.sent[0]}};
  }
  round_starts_ = {now(), round_starts_[0]};
}

std::vector<Action> Choker::take_actions() { return std::exchange(actions_, {}); }

void Choker::unchoke(const Peer& peer, Reason reason, Bytes limit, double weight) {
  Peer& state = peers_[peer.id.slot];
  if (state.unchoked && state.reason == reason && state.limit == limit && state.weight == weight) {
    return;
  }
  if (!state.unchoked) state.choke_changed_at = now();
  state.unchoked = true;
  state.reason = reason;
  state.limit = limit;
  state.weight = weight;
  emit(Unchoke{peer.id, reason, limit, weight});
}

void Choker::choke(const Peer& peer) {
  Peer& state = peers_[peer.id.slot];
  if (!state.unchoked) return;
  state.unchoked = false;
  state.choke_changed_at = now();
  emit(Choke{peer.id});
}

}  // namespace plexus::choker
