// Whom plxu names in walks, and whose word it takes.
#include <algorithm>

#include "choker/host.hpp"
#include "choker/plxu.hpp"

namespace plexus::choker {
namespace {

// A walk costs the swarm about 650 bytes, so this keeps px_plx under 0.1% of the payload.
constexpr Bytes payload_per_walk = mib;
constexpr int free_walks = 4;
// A walk has about five hops, so an honest neighbour pays more than this for each that it brings.
constexpr Bytes payment_per_walk = payload_per_walk / 8;
constexpr std::size_t most_unpaid_candidates = 2;  // on one neighbour's word
constexpr std::size_t most_expected = 32;
constexpr int pieces_per_newcomer_piece = 10;

// Drops those with less than half of the mean, unless excused.
void keep_leaders(std::vector<const Peer*>& peers, auto measure, auto is_excused) {
  Bytes total = 0;
  for (const Peer* peer : peers) total += measure(*peer);
  const auto count = std::ssize(peers);
  std::erase_if(peers, [&](const Peer* peer) {
    return measure(*peer) * 2 * count < total && !is_excused(*peer);
  });
}

}  // namespace

// Only peers whose data passed the hash check, so that we never pass a free-rider on.
std::vector<const Peer*> Plxu::members() const {
  auto peers = peers_where([&](const Peer& peer) {
    return peer.verified > 0 && !is_seed(peer) &&
           now() - peer.last_received_at < 2 * settings().period();
  });
  // A block now and then is bait. A whole piece is all that a newcomer has had the time to pay.
  const auto is_paying_newcomer = [&](const Peer& peer) {
    return peer.verified >= torrent().piece_size &&
           now() - peer.connected_at < 2 * settings().period() &&
           pieces_per_newcomer_piece * peer.pieces < torrent().pieces;
  };
  keep_leaders(
      peers, [](const Peer& peer) { return peer.verified; }, is_paying_newcomer);
  return peers;
}

// Those that we have uploaded to, since others will not take our walks. A seed goes through those
// whom others serve best: a stranger may answer with a friend.
std::vector<const Peer*> Plxu::next_hops() const {
  auto hops =
      !seeding() ? members()
                 : peers_where([&](const Peer& peer) { return peer.speaks_plx && !is_seed(peer); });
  std::erase_if(hops, [](const Peer* peer) { return peer->sent == 0; });
  if (seeding()) {
    keep_leaders(
        hops, [&](const Peer& peer) { return got_elsewhere(peer); }, [](auto&) { return false; });
  }
  if (std::ranges::any_of(hops, &Peer::speaks_plx)) return hops;
  // Where few speak px_plx, our best partners seldom do.
  return peers_where([](const Peer& peer) { return peer.sent >= payment_per_walk; });
}

bool Plxu::takes_walks_from(const Peer& peer) const {
  return use_.walks && paid(peer) > 0 &&
         peer.received >= (books(peer).walks_taken + 1) * payment_per_walk;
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
  const Bytes paid_until = std::max(walks_paid_until_, sent_) + payload_per_walk;
  if (!use_.walks || now() - last_walk_at_ < gap ||
      paid_until > sent_ + free_walks * payload_per_walk) {
    return;
  }
  // A far candidate may be behind a NAT. A neighbour can open the way to one of its own partners.
  const bool stays_near = far_walk_met_nobody_ && !seeding();
  if (!(stays_near ? start_near_walk() : start_walk())) return;
  far_walk_met_nobody_ = !stays_near;
  last_walk_at_ = now();
  walks_paid_until_ = paid_until;
}

void Plxu::on_introduction(const Introduction& introduction) {
  // A seed offers no exchange, so only the answers to its own walks count.
  if (seeding() && introduction.kind != MessageKind::lxr) return;
  // Where few speak px_plx nobody names them, and a seed would put all their partners before them.
  if (seeding() && is_served_by_others(introduction.messenger))
    books(introduction.messenger).introduced = true;
  if (const Peer* peer = find(introduction.candidate)) {
    welcome(*peer, introduction.messenger);
  } else if (reach(introduction)) {
    if (expected_.size() == most_expected) expected_.pop_front();
    expected_.push_back(
        {introduction.candidate, introduction.messenger.id, now() + 2 * settings().period()});
  }
}

void Plxu::on_identified(const Peer& peer) {
  const auto awaited = std::find_if(expected_.begin(), expected_.end(), [&](const Expected& entry) {
    return entry.endpoint == peer.endpoint && entry.expires > now();
  });
  if (awaited == expected_.end()) return;
  if (const Peer* messenger = find(awaited->messenger)) welcome(peer, *messenger);
  expected_.erase(awaited);
  far_walk_met_nobody_ = false;
}

void Plxu::welcome(const Peer& candidate, const Peer& messenger) {
  if (books(candidate).introduced) return;
  if (!seeding()) {
    auto& unpaid = books(messenger).vouched_for;
    std::erase_if(unpaid, [&](PeerId id) { return find(id) == nullptr || paid(*find(id)) > 0; });
    if (unpaid.size() >= most_unpaid_candidates) return;
    unpaid.push_back(candidate.id);
  }
  books(candidate).introduced = true;
  refill_soon();
}

}  // namespace plexus::choker
