#include "choker/spread_watch.hpp"

namespace plexus::choker {

// True if the piece was settled already.
bool SpreadWatch::settle(PieceIndex piece) {
  const auto index = static_cast<std::size_t>(piece);
  if (index >= settled_.size()) settled_.resize(index + 1);
  const bool before = settled_[index];
  settled_[index] = true;
  return before;
}

void SpreadWatch::sent(const Peer& to, PieceIndex piece, Time now) {
  if (!settle(piece)) {
    carriers_[piece] = {to.id, to.endpoint.address.network(), now};
    return;
  }
  const auto found = carriers_.find(piece);
  if (found == carriers_.end()) return;
  if (found->second.peer == to.id) {
    found->second.last_sent = now;
  } else {
    carriers_.erase(found);
  }
}

PeerId SpreadWatch::announced(const Peer& by, PieceIndex piece, Time since) {
  settle(piece);
  const auto found = carriers_.find(piece);
  // Its own network could be the carrier itself under another address.
  if (found == carriers_.end() || found->second.network == by.endpoint.address.network()) return {};
  const Carrier carrier = carriers_.extract(found).mapped();
  return carrier.last_sent >= since ? carrier.peer : PeerId{};
}

}  // namespace plexus::choker
