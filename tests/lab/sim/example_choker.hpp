#pragma once

#include <algorithm>

#include "choker/choker.hpp"

namespace plexus::choker {

// Serves the peers that it owes most.
class Debtor final : public Choker {
 public:
  using Choker::Choker;

 private:
  void on_round() override {
    auto peers = peers_where([](const Peer& peer) { return peer.interested; });
    random().shuffle(peers);
    std::stable_sort(peers.begin(), peers.end(), [](const Peer* a, const Peer* b) {
      return a->received - a->sent > b->received - b->sent;
    });
    auto slots = static_cast<int>(settings().tuned("slots", 4));
    for (const Peer* peer : peers) {
      if (slots-- > 0) {
        unchoke(*peer, peer->received > peer->sent ? Reason::repaying : Reason::probe);
      } else {
        choke(*peer);
      }
    }
  }
};

}  // namespace plexus::choker
