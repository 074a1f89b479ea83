#include "lab/sim/stock_model.hpp"

#include <algorithm>
#include <tuple>
#include <utility>

namespace plexus::lab::sim {

using choker::Peer;
using choker::PieceIndex;
using choker::Reason;

namespace {

constexpr int stock_slots = 8;
constexpr int allowed_fast_pieces = 5;
constexpr int seeding_piece_quota = 20;
// These two are fixed in libtorrent, and so do not scale with the round.
constexpr choker::Duration shortest_turn = std::chrono::minutes(1);
constexpr choker::Duration stock_tick = std::chrono::seconds(1);

}  // namespace

StockModel::StockModel(choker::Setup setup)
    : Choker(std::move(setup)),
      // A session ticks from its own start, so peers that arrive together tick together.
      first_tick_(now() + stock_tick + choker::from_seconds(random().fraction() / 10)),
      next_ranking_(first_tick_),
      next_rotation_(first_tick_) {
  wake_at(first_tick_);
}

choker::Time StockModel::next_tick() const {
  if (now() < first_tick_) return first_tick_;
  return first_tick_ + ((now() - first_tick_) / stock_tick + 1) * stock_tick;
}

void StockModel::on_wake() {
  if (now() >= next_ranking_) rank();
  if (now() >= next_rotation_) rotate_optimistic();
  wake_at(std::min(next_ranking_, next_rotation_));
}

void StockModel::on_connected(const Peer& peer) {
  if (peer.id.slot >= connections_.size()) connections_.resize(peer.id.slot + 1);
  connections_[peer.id.slot] = {.unchoked_at = now()};
  if (pieces_held() > 0 && unchoked_ < stock_slots) open(peer, Reason::stock);
}

void StockModel::on_disconnected(const Peer& peer) {
  const Connection& connection = connections_[peer.id.slot];
  if (connection.unchoked) slot_fell_free(peer);
  for (const PieceIndex piece : connection.allowed_fast) {
    const auto [first, last] = promised_.equal_range(piece);
    const auto own =
        std::find_if(first, last, [&](const auto& to) { return to.second == peer.id; });
    if (own != last) promised_.erase(own);
  }
}

void StockModel::on_interest(const Peer& peer) {
  Connection& connection = connections_[peer.id.slot];
  if (connection.unchoked && !peer.unchoked) slot_fell_free(peer);
  if (std::exchange(connection.was_interested, peer.interested) || !peer.interested) return;
  if (connection.allowed_fast.empty() && peer.accepts_starter) choose_allowed_fast(peer);
  if (!peer.unchoked && unchoked_ < stock_slots) open(peer, Reason::stock);
}

void StockModel::slot_fell_free(const Peer& peer) {
  connections_[peer.id.slot].unchoked = false;
  --unchoked_;
  next_ranking_ = std::min(next_ranking_, next_tick());
  if (peer.id == optimistic_) {
    optimistic_ = {};
    next_rotation_ = std::min(next_rotation_, next_tick());
  }
  wake_at(next_ranking_);
}

void StockModel::open(const Peer& peer, Reason reason) {
  Connection& connection = connections_[peer.id.slot];
  if (!std::exchange(connection.unchoked, true)) {
    ++unchoked_;
    connection.unchoked_at = now();
    connection.sent_at_unchoke = peer.sent;
  }
  unchoke(peer, reason);
}

void StockModel::close(const Peer& peer) {
  if (std::exchange(connections_[peer.id.slot].unchoked, false)) --unchoked_;
  choke(peer);
}

void StockModel::rank() {
  next_ranking_ = now() + settings().round * 3 / 2;
  // Lowest first: most received, turn not over, most sent, longest since its last unchoke.
  using Rank = std::tuple<choker::Bytes, bool, choker::Bytes, choker::Time, std::uint64_t>;
  std::vector<std::pair<Rank, const Peer*>> ranks;
  for_each_peer([&](const Peer& peer) {
    Connection& connection = connections_[peer.id.slot];
    const auto received = peer.received - std::exchange(connection.received_before, peer.received);
    const auto sent = peer.sent - std::exchange(connection.sent_before, peer.sent);
    if (!peer.interested) {
      close(peer);
      return;
    }
    const bool turn_over =
        peer.unchoked && now() - connection.unchoked_at > shortest_turn &&
        peer.sent - connection.sent_at_unchoke > seeding_piece_quota * torrent().piece_size;
    ranks.emplace_back(Rank{-received, turn_over, peer.unchoked ? -sent : 0, connection.unchoked_at,
                            random().next()},
                       &peer);
  });
  const auto kept = ranks.begin() + std::min<std::ptrdiff_t>(stock_slots - 1, std::ssize(ranks));
  std::partial_sort(ranks.begin(), kept, ranks.end());
  for (auto at = ranks.begin(); at != ranks.end(); ++at) {
    const Peer& peer = *at->second;
    if (at < kept) {
      open(peer, Reason::stock);
      if (peer.id == optimistic_) {
        optimistic_ = {};
        next_rotation_ = now();
      }
    } else if (peer.id != optimistic_) {
      close(peer);
    }
  }
}

void StockModel::rotate_optimistic() {
  next_rotation_ = now() + settings().period();
  auto waiting = peers_where([&](const Peer& peer) {
    return peer.interested && (!peer.unchoked || peer.id == optimistic_);
  });
  random().shuffle(waiting);
  const auto longest = std::min_element(waiting.begin(), waiting.end(), [&](auto* a, auto* b) {
    return connections_[a->id.slot].optimistic_at < connections_[b->id.slot].optimistic_at;
  });
  if (longest == waiting.end() || (*longest)->id == optimistic_) return;
  if (const Peer* previous = find(optimistic_)) close(*previous);
  optimistic_ = (*longest)->id;
  connections_[optimistic_.slot].optimistic_at = now();
  open(**longest, Reason::probe);
  if (unchoked_ > stock_slots) next_ranking_ = std::min(next_ranking_, next_tick());
}

// The set depends on the whole address and the torrent alone, so every giver names the same.
void StockModel::choose_allowed_fast(const Peer& peer) {
  auto& pieces = connections_[peer.id.slot].allowed_fast;
  choker::Random draws(peer.endpoint.address.hash() ^ torrent().key);
  while (std::ssize(pieces) < std::min(allowed_fast_pieces, torrent().pieces)) {
    const auto piece = static_cast<PieceIndex>(draws.below(torrent().pieces));
    if (std::find(pieces.begin(), pieces.end(), piece) != pieces.end()) continue;
    pieces.push_back(piece);
    if (!holds(piece)) promised_.emplace(piece, peer.id);
  }
  offer_allowed_fast(peer);
}

void StockModel::offer_allowed_fast(const Peer& peer) {
  auto pieces = connections_[peer.id.slot].allowed_fast;
  std::erase_if(pieces, [&](PieceIndex piece) { return !holds(piece); });
  if (!pieces.empty()) emit(choker::OfferStarter{peer.id, std::move(pieces)});
}

void StockModel::on_piece(PieceIndex piece) {
  const auto [first, last] = promised_.equal_range(piece);
  for (auto at = first; at != last; ++at) offer_allowed_fast(*find(at->second));
  promised_.erase(first, last);
}

}  // namespace plexus::lab::sim
