#include "choker/classic.hpp"

#include <algorithm>
#include <utility>

namespace plexus::choker {

Classic::Classic(Setup setup)
    : Choker(std::move(setup)),
      slots_(std::max(2, static_cast<int>(settings().tuned("slots", 5)))) {}

void Classic::on_round() {
  if (rounds_passed() % rounds_per_period == 0) optimistic_ = {};
  assign(true);
}

void Classic::on_wake() { assign(false); }

void Classic::on_interest(const Peer& /*peer*/) { refill_soon(); }

void Classic::on_disconnected(const Peer& peer) {
  if (peer.unchoked) refill_soon();
}

void Classic::refill_soon() { wake_at(now() + settings().round / 20); }

std::vector<const Peer*> Classic::ranked() {
  auto peers = peers_where([](const Peer& peer) { return peer.interested; });
  random().shuffle(peers);
  const auto merit = [&](const Peer* peer) {
    return std::pair((seeding() ? peer->send_rate : peer->receive_rate).bytes_per_second,
                     peer->unchoked);
  };
  std::stable_sort(peers.begin(), peers.end(),
                   [&](const Peer* a, const Peer* b) { return merit(a) > merit(b); });
  return peers;
}

const Peer* Classic::draw_optimistic(const std::vector<const Peer*>& peers) {
  std::vector<const Peer*> lots;
  for (const Peer* peer : peers) {
    lots.insert(lots.end(), now() - peer->connected_at < settings().period() ? 3 : 1, peer);
  }
  return lots.empty() ? nullptr : random().pick(lots);
}

Reason Classic::regular_reason(const Peer& peer) const {
  if (seeding()) return Reason::seeding;
  return peer.receive_rate > Rate{} ? Reason::repaying : Reason::spare;
}

void Classic::assign(bool rerank) {
  int unchoked = 0;
  int waiting = 0;
  for_each_peer([&](const Peer& peer) {
    unchoked += peer.unchoked ? 1 : 0;
    waiting += peer.interested && !peer.unchoked ? 1 : 0;
  });
  if (!rerank && (unchoked >= slots_ || waiting == 0)) return;

  auto peers = ranked();
  const Peer* optimistic = find(optimistic_);
  if (optimistic != nullptr && !optimistic->unchoked) optimistic = nullptr;
  std::erase(peers, optimistic);
  if (!rerank) {
    std::stable_partition(peers.begin(), peers.end(),
                          [](const Peer* peer) { return peer->unchoked; });
  }

  const auto regular_end = peers.begin() + std::min<std::ptrdiff_t>(slots_ - 1, std::ssize(peers));
  const std::vector<const Peer*> others(regular_end, peers.end());
  if (optimistic == nullptr) optimistic = draw_optimistic(others);
  optimistic_ = optimistic != nullptr ? optimistic->id : PeerId{};

  for (const Peer* peer : others) {
    if (peer != optimistic) choke(*peer);
  }
  std::for_each(peers.begin(), regular_end,
                [&](const Peer* peer) { unchoke(*peer, regular_reason(*peer)); });
  if (optimistic != nullptr) unchoke(*optimistic, Reason::probe);
}

}  // namespace plexus::choker
