// Hole punching (BEP 55) for one torrent: a neighbour that two peers share tells both to dial.
//
// It takes the place of libtorrent's, which asks only for peers that came by PEX, and only after 18
// s; does not dial while a hopeless TCP dial is under way; and as a go-between knows a peer only by
// the port that its connection came from.
#pragma once

#include "client/engine/reach/dialler.hpp"
#include "client/engine/reach/punch_message.hpp"

namespace plexus::client {

class HolePuncher final : public lt::torrent_plugin,
                          public std::enable_shared_from_this<HolePuncher> {
 public:
  HolePuncher(std::shared_ptr<ReachContext> context, std::shared_ptr<Dialler> dialler);

 private:
  class Neighbour;

  std::shared_ptr<lt::peer_plugin> new_connection(const lt::peer_connection_handle& peer) override;
  void on_add_peer(const lt::tcp::endpoint& endpoint, lt::peer_source_flags_t source,
                   lt::add_peer_flags_t flags) override;
  void ask_for(const choker::Endpoint& peer);
  void introduce(Neighbour& asker, const choker::Endpoint& peer);
  void meet(const choker::Endpoint& peer);

  std::shared_ptr<ReachContext> context_;
  std::shared_ptr<Dialler> dialler_;
  std::vector<Neighbour*> neighbours_;  // the longest unasked first
  Neighbour* speaking_ = nullptr;       // sent the latest extension message
  Lately<choker::Endpoint> asked_for_{std::chrono::seconds(25)};
  Lately<choker::Endpoint> met_{std::chrono::seconds(10)};
};

}  // namespace plexus::client
