#include "lab/sim/rivals.hpp"

#include <algorithm>
#include <utility>

namespace plexus::lab::sim {

using choker::Peer;
using choker::Reason;

void FairTorrent::on_interest(const Peer& peer) {
  if (peer.interested) unchoke(peer, seeding() ? Reason::seeding : Reason::repaying);
}

PropShare::PropShare(choker::Setup setup)
    : Choker(std::move(setup)),
      exploring_share_(std::clamp(settings().tuned("exploring_share", 0.2), 0.01, 0.99)) {}

void PropShare::on_connected(const Peer& peer) {
  if (peer.id.slot >= histories_.size()) histories_.resize(peer.id.slot + 1);
  histories_[peer.id.slot] = {};
}

void PropShare::on_disconnected(const Peer& peer) {
  if (peer.unchoked) wake_at(now() + settings().round / 20);
}

void PropShare::on_interest(const Peer& /*peer*/) { wake_at(now() + settings().round / 20); }

void PropShare::on_received(const Peer& peer, choker::Bytes bytes) {
  histories_[peer.id.slot][0] += bytes;
}

void PropShare::on_round() {
  for (History& history : histories_) {
    std::shift_right(history.begin(), history.end(), 1);
    history[0] = 0;
  }
  if (rounds_passed() % choker::rounds_per_period == 0 && !explored_.empty()) {
    explored_.erase(explored_.begin());
  }
  allot();
}

// The later a round, the more it counts.
double PropShare::bid_of(const Peer& peer) const {
  choker::Bytes bid = 0;
  for (int age = 1; age <= rounds_remembered; ++age) {
    bid += histories_[peer.id.slot][age] * (rounds_remembered + 1 - age);
  }
  return seeding() ? 0 : static_cast<double>(bid);
}

void PropShare::allot() {
  double bids = 0;
  std::size_t bidders = 0;
  std::vector<const Peer*> strangers;
  for_each_peer([&](const Peer& peer) {
    if (!peer.interested) return;
    const double bid = bid_of(peer);
    bids += bid;
    bidders += bid > 0 ? 1 : 0;
    if (bid == 0) strangers.push_back(&peer);
  });

  // With few bidders it explores more peers, so that one with nothing to take idles no upload.
  constexpr std::size_t fewest_served = 5;
  const std::size_t wanted = fewest_served - std::min(bidders, fewest_served - 1);
  std::erase_if(explored_, [&](choker::PeerId id) { return std::erase(strangers, find(id)) == 0; });
  for (; explored_.size() > wanted; explored_.pop_back()) {
    strangers.push_back(find(explored_.back()));
  }
  while (explored_.size() < wanted && !strangers.empty()) {
    std::swap(strangers[random().below(strangers.size())], strangers.back());
    explored_.push_back(strangers.back()->id);
    strangers.pop_back();
  }

  for (const Peer* peer : strangers) choke(*peer);
  for (const choker::PeerId id : explored_) {
    unchoke(*find(id), seeding() ? Reason::seeding : Reason::probe, choker::unlimited,
            exploring_share_ / static_cast<double>(explored_.size()));
  }
  for_each_peer([&](const Peer& peer) {
    if (const double bid = peer.interested ? bid_of(peer) : 0; bid > 0) {
      unchoke(peer, Reason::repaying, choker::unlimited, (1 - exploring_share_) * bid / bids);
    }
  });
}

}  // namespace plexus::lab::sim
