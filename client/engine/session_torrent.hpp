// A plan's torrent inside libtorrent, with its files and plugins.
#pragma once

#include <libtorrent/torrent_handle.hpp>

#include "client/engine/bans.hpp"
#include "client/engine/session.hpp"
#include "client/engine/torrent_store.hpp"

namespace plexus::client {

class SessionTorrent {
 public:
  // Throws Failure if libtorrent refuses it. `params` stand for the plan's own.
  SessionTorrent(Session& session, std::shared_ptr<BanList> bans, const Plan& plan,
                 lt::add_torrent_params params);

  // For a link whose metadata has come. Until then libtorrent has not touched the disk.
  void adopt(const Plan& plan);
  // Lifts libtorrent's ban, unless the peer is known to have lied.
  void review_ban(const lt::tcp::endpoint& peer);
  void dial(const choker::Endpoint& peer) const;

  [[nodiscard]] const lt::torrent_handle& handle() const { return handle_; }
  [[nodiscard]] const std::shared_ptr<TorrentFiles>& files() const { return files_; }  // or null

 private:
  void attach_files(const Plan& plan);

  Session& session_;
  std::shared_ptr<BanList> bans_;
  lt::torrent_handle handle_;
  std::shared_ptr<TorrentFiles> files_;
  std::weak_ptr<LiarWatch> liars_;
};

// Has libtorrent want these files alone.
void want_files(lt::add_torrent_params& params, const std::vector<ListedFile>& files);

}  // namespace plexus::client
