// Holds a link's metadata to the limits of a torrent file. libtorrent loads it the moment that its
// last piece arrives, on the network thread, and has no hook there. So this plugin puts the pieces
// together first, and sets libtorrent's limit on bencoded values by what it finds.
#pragma once

#include <map>
#include <memory>
#include <mutex>
#include <string>

#include <libtorrent/extensions.hpp>
#include <libtorrent/session_handle.hpp>
#include <libtorrent/torrent_handle.hpp>

namespace plexus::client {

class MetadataGuard final : public lt::plugin, public std::enable_shared_from_this<MetadataGuard> {
 public:
  void install(lt::session_params& parts);
  // For any thread.
  [[nodiscard]] std::string refusal(const lt::torrent_handle& torrent) const;

 private:
  class TorrentWatch;
  class PeerWatch;

  void added(const lt::session_handle& session) override { session_ = session; }
  std::shared_ptr<lt::torrent_plugin> new_torrent(const lt::torrent_handle& torrent,
                                                  lt::client_data_t data) override;
  void allow_values(int count);

  lt::session_handle session_;
  int allowed_values_ = 0;
  mutable std::mutex mutex_;  // for refusals_
  std::map<lt::torrent_handle, std::string> refusals_;
};

}  // namespace plexus::client
