#include "choker/aips.hpp"

#include <algorithm>
#include <utility>

namespace plexus::choker {

Aips::Aips(Setup setup)
    : Classic(std::move(setup)),
      estimator_(*this),
      formula_(settings()),
      rounder_(random().fraction()) {}

Exploration Aips::exploration() const {
  const double usual_share = 1.0 / slots();
  if (!adapting()) return {.share = usual_share};
  return formula_.explore(*estimator_.swarm(), torrent().pieces - pieces_held(), usual_share);
}

std::vector<Estimate> Aips::estimates() const {
  auto all = estimator_.estimates();
  all.push_back({"optimistic_share", exploration().share});
  return all;
}

void Aips::on_interest(const Peer& peer) {
  estimator_.on_interest(peer);
  Classic::on_interest(peer);
}

void Aips::on_round() {
  estimator_.on_round();
  if (!adapting()) {
    optimistic_slots_ = 1;
    Classic::on_round();
    return;
  }
  const double share = exploration().share;
  // The last pieces take less than a period, so giving all to slow peers cannot wait for one.
  if (rounds_passed() % rounds_per_period == 0 || (share >= 1 && optimistic_slots_ < slots())) {
    optimistic_slots_ = std::min(slots(), rounder_.next(share * slots()));
    for_each_peer([&](const Peer& peer) {
      if (peer.unchoked && peer.reason == Reason::probe) unchoke(peer, regular_reason(peer));
    });
  }
  fill_slots(true);
}

void Aips::on_wake() {
  if (adapting()) {
    fill_slots(false);
  } else {
    Classic::on_wake();
  }
}

void Aips::fill_slots(bool rerank) {
  int unchoked = 0;
  for_each_peer([&](const Peer& peer) { unchoked += peer.unchoked ? 1 : 0; });
  if (!rerank && unchoked >= slots()) return;

  auto peers = ranked();
  int to_draw = optimistic_slots_;
  std::erase_if(peers, [&](const Peer* peer) {
    const bool keeps_slot = peer->unchoked && peer->reason == Reason::probe && to_draw > 0;
    to_draw -= keeps_slot ? 1 : 0;
    return keeps_slot;
  });
  if (!rerank) {
    std::stable_partition(peers.begin(), peers.end(),
                          [](const Peer* peer) { return peer->unchoked; });
  }
  const auto regular_end =
      peers.begin() + std::min<std::ptrdiff_t>(slots() - optimistic_slots_, std::ssize(peers));
  std::for_each(peers.begin(), regular_end,
                [&](const Peer* peer) { unchoke(*peer, regular_reason(*peer)); });

  std::vector<const Peer*> others(regular_end, peers.end());
  const bool slow_only = exploration().slow_only;
  for (; to_draw > 0 && !others.empty(); --to_draw) {
    const Peer* drawn = draw_optimistic(slow_only ? estimator_.slowest_of(others) : others);
    unchoke(*drawn, Reason::probe);
    std::erase(others, drawn);
  }
  for (const Peer* peer : others) choke(*peer);
}

}  // namespace plexus::choker
