// Finds out who sent a bad piece, and keeps that address out for the rest of the run.
//
// libtorrent's bans do not serve: where several peers may share an address, a liar comes back from
// another port, and it bans everyone who had a part in four bad pieces, honest seeds included.
#pragma once

#include <deque>
#include <map>
#include <memory>
#include <set>

#include <libtorrent/extensions.hpp>

#include "choker/address.hpp"
#include "client/engine/disk/torrent_files.hpp"

namespace plexus::client {

// Of one session, so that it outlasts a torrent's restart. For the network thread.
class BanList {
 public:
  explicit BanList(std::vector<choker::Endpoint> named) : named_(std::move(named)) {}

  void add(const lt::sha1_hash& torrent, const choker::Endpoint& liar);
  // A peer that we dial is told from a liar by its port, if the user named it or `is_here`: those
  // are the cases in which an address is likely to stand for several.
  [[nodiscard]] bool bars(const lt::sha1_hash& torrent, const choker::Endpoint& peer, bool dialled,
                          bool is_here) const;
  [[nodiscard]] bool has(const lt::sha1_hash& torrent, const choker::Endpoint& peer) const {
    return liars_.contains({torrent, peer});
  }

 private:
  using Liar = std::pair<lt::sha1_hash, choker::Endpoint>;

  std::vector<choker::Endpoint> named_;
  std::set<Liar> liars_;
  std::deque<Liar> by_age_;
};

// One torrent's plugin. For the network thread.
class LiarWatch final : public lt::torrent_plugin, public std::enable_shared_from_this<LiarWatch> {
 public:
  LiarWatch(std::shared_ptr<BanList> bans, std::shared_ptr<TorrentFiles> files);

  void dismiss_banned();
  // libtorrent writes only some of the blocks that it is sent.
  void on_write(const lt::peer_request& block);
  // Whether a peer that libtorrent has banned deserves another try.
  bool pardons(const choker::Endpoint& peer);

 private:
  class Connection;
  struct Sender {
    choker::Endpoint endpoint;
    std::uint16_t listen_port = 0;
  };
  using Block = std::pair<lt::piece_index_t, int>;  // and its start

  std::shared_ptr<lt::peer_plugin> new_connection(const lt::peer_connection_handle& peer) override;
  void on_piece_failed(lt::piece_index_t piece) override;
  void on_piece_pass(lt::piece_index_t piece) override;
  [[nodiscard]] std::optional<lt::sha1_hash> digest_of(const Block& block) const;
  void ban(const Sender& liar);

  std::shared_ptr<BanList> bans_;
  std::shared_ptr<TorrentFiles> files_;
  lt::sha1_hash torrent_;
  std::set<Connection*> connections_;
  std::optional<std::pair<Block, Sender>> arriving_;
  std::map<Block, Sender> senders_;
  std::multimap<Block, std::pair<Sender, lt::sha1_hash>> suspects_;  // of pieces that failed
  std::map<choker::Address, int> pardons_;
};

}  // namespace plexus::client
