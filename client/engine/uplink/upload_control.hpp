// Holds a session's upload to the rate that a Governor finds, and feeds that one with what the
// connections measure. It is for the network thread.
//
// A block waits between the disk and libtorrent, whose own limiter sends half a second's worth at
// once. So the queue is ours and not the router's, and messages do not wait behind blocks.
#pragma once

#include <map>
#include <memory>
#include <set>

#include <boost/asio/steady_timer.hpp>
#include <libtorrent/extensions.hpp>

#include "client/engine/disk/disk.hpp"
#include "client/engine/uplink/governor.hpp"
#include "client/engine/uplink/link_status.hpp"
#include "client/engine/uplink/pacer.hpp"
#include "client/net/datagram_tap.hpp"
#include "client/net/local_networks.hpp"

namespace plexus::client {

class UploadControl final : public lt::plugin, public std::enable_shared_from_this<UploadControl> {
 public:
  UploadControl(lt::io_context& context, DatagramTap& tap);

  // For Disk::on_read.
  Disk::ReadHandler hold(choker::Bytes size, Disk::ReadHandler deliver);
  // Due now and then.
  UplinkStatus status();

 private:
  class Connection;
  class Connections;
  // To one far peer. uTP connections to the same one share it.
  struct Path {
    std::uint64_t id = 0;
    std::shared_ptr<PathMeter> meter;
    int connections = 0;
    choker::Bytes on_the_way = 0;  // of blocks
    bool is_private = false;       // by its address
    bool is_near = false;
  };

  std::shared_ptr<lt::torrent_plugin> new_torrent(const lt::torrent_handle& torrent,
                                                  lt::client_data_t data) override;
  void abort() override;

  // Null for a local peer, and one whose way cannot be measured.
  std::shared_ptr<Path> path_to(const lt::peer_connection_handle& peer);
  void note_sent(const std::shared_ptr<Path>& path, choker::Bytes size);
  [[nodiscard]] choker::Bytes longest_backlog() const;
  void send_due();
  void send_at(choker::Time due);
  void read_soon();
  void read_paths();
  void follow_governor();
  [[nodiscard]] std::optional<choker::Rate> spacing() const;

  DatagramTap& tap_;
  LocalNetworks local_;
  Governor governor_;
  Pacer pacer_;
  std::weak_ptr<Connection> serving_;
  std::map<const PathMeter*, std::shared_ptr<Path>> paths_;
  std::set<std::shared_ptr<Path>> busy_;  // with blocks on the way
  std::uint64_t paths_made_ = 0;
  choker::Bytes received_ = 0;
  bool held_back_ = false;
  bool unpaced_blocks_ = false;
  choker::Time serves_local_until_;
  choker::Time read_at_ = steady_time();
  bool reading_is_due_ = false;
  choker::Time sending_due_at_ = choker::never;
  // They go at abort(), since a plugin may outlast the session's context.
  std::optional<boost::asio::steady_timer> reading_timer_;
  std::optional<boost::asio::steady_timer> sending_timer_;
};

}  // namespace plexus::client
