// The one place where a libtorrent session is set up.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>

#include <libtorrent/address.hpp>
#include <libtorrent/fwd.hpp>

#include "client/engine/settings.hpp"
#include "client/engine/uplink/link_status.hpp"
#include "protocol_ext/choking.hpp"

namespace plexus::client {

class DatagramTap;
class Disk;
class MetadataGuard;
class Network;
class Reach;
class UploadControl;

struct SessionOptions {
  // Outgoing connections and announces leave from this address too, unless it is 0.0.0.0 or ::,
  // which both mean every address. Port 0 is any free one; another must be free.
  // Empty: every address, on port 6881 or the next that is free.
  std::optional<choker::Endpoint> listen;
  choker::Rate download_limit;  // zero for none; the upload limit is in `choking`
  bool discovery = false;       // DHT, LSD, UPnP and NAT-PMP
  std::string dht_state;        // from an earlier session's dht_state(), or empty
  bool offline = false;         // opens no socket: for checking files
  bool own_files = false;       // torrents are added as SessionTorrents, and kept by disk()
  bool yields_upload = false;   // through an UploadControl; needs own_files and a network
  Encryption encryption = Encryption::allowed;
  Network* network = nullptr;  // if any, it outlives the session, and overrules all else here
  protocol_ext::ChokingOptions choking;
  // Has the last word on the settings. Without it the session speaks TCP only, and posts the
  // alerts of the error, status, storage and tracker categories.
  std::function<void(lt::settings_pack&)> adjust;
  // Likewise on the rest: the storage, and libtorrent's own extensions.
  std::function<void(lt::session_params&)> adjust_parts;
};

class Session {
 public:
  // Returns once it listens; throws Failure (network) if it cannot.
  explicit Session(const SessionOptions& options);
  ~Session();
  Session(const Session&) = delete;
  Session& operator=(const Session&) = delete;

  // Takes the settings anew. The choker, the storage and the DHT's state stay as they are.
  void reconfigure(const SessionOptions& options);

  // As protocol_ext::on_network_thread().
  void in_one_visit(const std::function<void()>& work) const;

  // Drops a torrent's connections to the address, or to all, and what it knows of those peers.
  void forget_peers(const lt::torrent_handle& torrent,
                    const std::optional<lt::address>& address = {}) const;

  // These two need own_files. As Dialler::hurry().
  void hurry(const lt::torrent_handle& torrent) const;
  // Also tells the chokers what the link carries.
  [[nodiscard]] std::pair<UplinkStatus, IncomingCounts> measure_link() const;

  [[nodiscard]] Disk& disk() const { return *disk_; }
  [[nodiscard]] lt::session& native() const { return *session_; }
  [[nodiscard]] protocol_ext::Choking& choking() const { return *choking_; }
  // Where it listens. The address is 0.0.0.0 if none was named. Behind a proxy the port is 0.
  [[nodiscard]] const choker::Endpoint& endpoint() const { return endpoint_; }
  // The DHT nodes that it knows; empty if there are none.
  [[nodiscard]] std::string dht_state() const;
  // Which limit a link's metadata was past; empty if none.
  [[nodiscard]] std::string metadata_refusal(const lt::torrent_handle& torrent) const;

 private:
  std::unique_ptr<lt::session> start(const SessionOptions& options);
  void add_plugins(lt::session& session, const SessionOptions& options);

  std::unique_ptr<DatagramTap> tap_;        // null without a network
  std::shared_ptr<Reach> reach_;            // null without own_files
  std::shared_ptr<UploadControl> uploads_;  // null unless it yields
  std::shared_ptr<MetadataGuard> metadata_guard_;
  Disk* disk_ = nullptr;  // the session's
  std::unique_ptr<lt::session> session_;
  std::unique_ptr<protocol_ext::Choking> choking_;
  choker::Endpoint endpoint_;
};

}  // namespace plexus::client
