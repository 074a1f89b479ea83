#pragma once

#include <memory>

#include <libtorrent/fwd.hpp>

namespace plexus::client {

// Keeps a torrent for longer than one transfer lasts, in place of the state folder. Its transfer
// takes the source's params as they are: pieces, file priorities, flags and limits.
class Keeper {
 public:
  virtual ~Keeper() = default;

  virtual void on_alert(const lt::alert& alert) = 0;
  // After the transfer has taken it in.
  virtual void on_status(const lt::torrent_status& status) = 0;
  // A link's torrent has arrived. False ends the transfer.
  virtual bool on_metadata(std::shared_ptr<const lt::torrent_info> metadata) = 0;
  // The state in which a download or a check stops. Its pieces are written, but not yet synced.
  virtual void on_last_state(const lt::add_torrent_params& state) = 0;
  // The transfer became complete, or stopped.
  virtual void on_phase() = 0;
};

// libtorrent's own copy, if the alert tells of adding a torrent, to hold in place of a second one.
// Null for v2, whose piece hashes libtorrent takes out of it.
std::shared_ptr<const lt::torrent_info> shareable_metadata(const lt::alert& alert);

}  // namespace plexus::client
