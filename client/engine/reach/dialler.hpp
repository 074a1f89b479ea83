// Chooses the carrier, TCP or uTP, for each dial of one torrent. libtorrent does the dialling, and
// by itself tries uTP first, which is slower, and never again once it has failed.
//
// Here a peer is tried over TCP, and if that fails, at once over uTP. Then it waits as usual.
#pragma once

#include <memory>
#include <set>

#include <libtorrent/extensions.hpp>
#include <libtorrent/io_context.hpp>
#include <libtorrent/torrent_handle.hpp>

#include "client/engine/inside/internals.hpp"
#include "client/engine/reach/lately.hpp"
#include "client/engine/uplink/link_status.hpp"
#include "client/net/local_networks.hpp"

namespace plexus::client {

// What the torrents of one session share. It and all in this folder are for the network thread.
struct ReachContext {
  lt::io_context& io;
  bool dials_tcp = true;
  bool dials_utp = true;
  IncomingCounts incoming;
  LocalNetworks local;
};

class Dialler final : public lt::torrent_plugin, public std::enable_shared_from_this<Dialler> {
 public:
  Dialler(std::shared_ptr<ReachContext> context, lt::torrent_handle torrent);

  // For a peer that is said to dial us just now: two uTP dials that cross open both NATs.
  void punch(const choker::Endpoint& peer);
  // Gives a few peers another try before their time.
  void hurry();

 private:
  class Dial;

  std::shared_ptr<lt::peer_plugin> new_connection(const lt::peer_connection_handle& peer) override;
  void on_add_peer(const lt::tcp::endpoint& endpoint, lt::peer_source_flags_t source,
                   lt::add_peer_flags_t flags) override;
  [[nodiscard]] bool has_choice() const {
    return context_->dials_tcp && context_->dials_utp && knows_libtorrent_layout();
  }
  void after_failure(const choker::Endpoint& peer, Carrier failed);
  void after_hang_up(const choker::Endpoint& peer, Carrier failed);
  void prefer(const choker::Endpoint& peer, Carrier carrier);

  std::shared_ptr<ReachContext> context_;
  lt::torrent_handle torrent_;
  std::set<Dial*> unanswered_;
  Lately<std::pair<choker::Endpoint, Carrier>> failed_{std::chrono::seconds(30)};
  Lately<std::pair<choker::Endpoint, Carrier>> hung_up_{std::chrono::minutes(5)};
  Lately<std::pair<choker::Endpoint, Carrier>> hung_up_twice_{std::chrono::minutes(5)};
  Lately<choker::Endpoint> wants_utp_{std::chrono::minutes(2)};
  unsigned far_peers_ = 0;
};

}  // namespace plexus::client
