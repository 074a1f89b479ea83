#include "choker/aips.hpp"

#include <algorithm>
#include <utility>

#include "choker/host.hpp"

namespace plexus::choker {

Aips::Aips(Setup setup)
    : Classic(std::move(setup)),
      estimator_(*this),
      formula_(settings()),
      rounder_(random().fraction()) {}

int Aips::slots_wanted() const {
  if (settings().tuning.contains("slots")) return least_slots_;
  const Uplink& link = host().uplink;
  const int for_the_link = std::max(least_slots_, link.slots());
  if (seeding()) return for_the_link;
  const Rate own_slot = link.rate_per_slot() * link.slots() / for_the_link;
  return static_cast<int>(for_the_link * estimator_.width(own_slot));
}

double Aips::optimistic_share(double usual_share) const {
  return formula_.share_while_idle(*estimator_.swarm(), estimator_.idle_share(slots()),
                                   usual_share);
}

// What a fast peer gains by exploring is fast partners. The paper's pieces from slow ones are worth
// less than the upload that they cost.
std::vector<const Peer*> Aips::worth_trying(std::vector<const Peer*> peers) const {
  return estimator_.swarm()->we_are_fast ? estimator_.fastest_of(std::move(peers)) : peers;
}

double Aips::share() const {
  const double usual_share = 1.0 / slots();
  return adapting() ? optimistic_share(usual_share) : usual_share;
}

std::vector<Estimate> Aips::estimates() const {
  auto all = estimator_.estimates();
  all.push_back({"optimistic_share", share()});
  all.push_back({"slots", static_cast<double>(slots())});
  return all;
}

void Aips::on_interest(const Peer& peer) {
  estimator_.on_interest(peer);
  Classic::on_interest(peer);
}

void Aips::on_sent(const Peer& peer, PieceIndex /*piece*/, Bytes bytes) {
  host().uplink.sent(bytes);
  estimator_.on_sent(peer, bytes);
}

void Aips::on_round() {
  estimator_.on_round();
  if (any_peer([](const Peer& peer) { return peer.interested; }))
    host().uplink.update(now(), torrent().key);
  set_slots(slots_wanted());
  if (!adapting()) {
    optimistic_slots_ = 1;
    Classic::on_round();
    return;
  }
  const double wanted = share();
  // The last pieces take less than a period, so giving all to slow peers cannot wait for one.
  if (rounds_passed() % rounds_per_period == 0 || optimistic_slots_ > slots() ||
      (wanted >= 1 && optimistic_slots_ < slots())) {
    optimistic_slots_ = std::min(slots(), rounder_.next(wanted * slots()));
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
  for (; to_draw > 0 && !others.empty(); --to_draw) {
    const Peer* drawn = draw_optimistic(worth_trying(others));
    unchoke(*drawn, Reason::probe);
    std::erase(others, drawn);
  }
  for (const Peer* peer : others) choke(*peer);
}

}  // namespace plexus::choker
