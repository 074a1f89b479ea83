#include "choker/plxu_aips.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "choker/host.hpp"

namespace plexus::choker {

PlxuAips::PlxuAips(Setup setup)
    : Plxu(std::move(setup)),
      estimator_(*this),
      formula_(settings()),
      rounder_(random().fraction()) {}

double PlxuAips::width() const {
  return seeding() ? 1 : estimator_.width(host().uplink.rate_per_slot());
}

double PlxuAips::exploring_share() const {
  const int slots = host().uplink.slots();
  if (seeding() || !estimator_.swarm()) return 1.0 / slots;
  return formula_.share_while_idle(*estimator_.swarm(), estimator_.idle_share(slots), 1.0 / slots);
}

std::vector<Estimate> PlxuAips::estimates() const {
  auto all = estimator_.estimates();
  all.push_back({"optimistic_share", exploring_share()});
  all.push_back({"slots", std::floor(width() * host().uplink.slots())});
  return all;
}

void PlxuAips::on_round() {
  estimator_.on_round();
  exploring_slots_ = std::max(1, rounder_.next(exploring_share() * host().uplink.slots()));
  Plxu::on_round();
}

void PlxuAips::on_interest(const Peer& peer) {
  estimator_.on_interest(peer);
  Plxu::on_interest(peer);
}

void PlxuAips::on_received(const Peer& peer, Bytes bytes) {
  estimator_.on_received(peer, bytes);
  Plxu::on_received(peer, bytes);
}

void PlxuAips::on_sent(const Peer& peer, PieceIndex piece, Bytes bytes) {
  estimator_.on_sent(peer, bytes);
  Plxu::on_sent(peer, piece, bytes);
}

void PlxuAips::on_swarm_reported(int /*seeds*/, int downloaders) {
  estimator_.on_swarm_reported(downloaders);
}

Plxu::Claims PlxuAips::trading_claims() {
  Claims claims = Plxu::trading_claims();
  claims.exploring_slots = exploring_slots_;
  return claims;
}

// A stock peer does not notice a trial of one block. It ranks what it got in the last 1.5 rounds.
Bytes PlxuAips::trial_size(const Peer& peer) const {
  if (peer.speaks_plx || width() <= 1 || settings().strict) return block_size;
  return std::max(block_size, estimator_.usual_slot().over(settings().round * 3 / 2));
}

}  // namespace plexus::choker
