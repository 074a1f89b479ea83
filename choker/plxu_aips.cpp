#include "choker/plxu_aips.hpp"

#include <utility>

#include "choker/host.hpp"

namespace plexus::choker {

PlxuAips::PlxuAips(Setup setup)
    : Plxu(std::move(setup)),
      estimator_(*this),
      formula_(settings()),
      rounder_(random().fraction()) {}

Exploration PlxuAips::exploration() const {
  const double usual_share = 1.0 / host().uplink.slots();
  if (!adapting()) return {.share = usual_share};
  return formula_.explore(*estimator_.swarm(), torrent().pieces - pieces_held(), usual_share);
}

std::vector<Estimate> PlxuAips::estimates() const {
  auto all = estimator_.estimates();
  all.push_back({"optimistic_share", exploration().share});
  return all;
}

void PlxuAips::on_round() {
  estimator_.on_round();
  exploring_slots_ = rounder_.next(exploration().share * host().uplink.slots());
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
  if (!adapting()) return claims;
  claims.exploring_slots = exploring_slots_;

  // A fast peer spends its share on slow peers that have given, whatever they owe. A slow peer has
  // nothing to spare.
  if (estimator_.swarm()->we_are_fast) {
    for (const Claim& claim : claims.weak) {
      const Peer& peer = *claim.peer;
      if (peer.verified == 0 || estimator_.class_of(peer) == SpeedClass::fast) continue;
      const bool incumbent = peer.unchoked && now() - peer.choke_changed_at < settings().period();
      const double rank = behind_the_rest + (incumbent ? 0 : static_cast<double>(peer.sent));
      claims.gifts.push_back({&peer, Reason::probe, rank, claim.room});
    }
  }
  if (exploration().slow_only) {
    std::erase_if(claims.gifts, [&](const Claim& claim) {
      return estimator_.class_of(*claim.peer) == SpeedClass::fast;
    });
  }
  return claims;
}

}  // namespace plexus::choker
