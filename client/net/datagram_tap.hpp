// Sees the datagrams of libtorrent's network thread. libtorrent applies no filter to its DHT, and
// tells nobody the delays that uTP measures. So the program has a sendto() and a recvfrom() of its
// own, as it has a getaddrinfo(), which on any other thread are just the C library's.
#pragma once

#include <map>
#include <memory>
#include <string_view>

#include "client/net/block_list.hpp"
#include "client/net/utp_path.hpp"

namespace plexus::client {

class DatagramTap {
 public:
  explicit DatagramTap(std::shared_ptr<const BlockList> blocked) : blocked_(std::move(blocked)) {}

  // To the thread that runs the context, as its next work. The tap must outlast that thread, and is
  // used on it alone.
  void attach(boost::asio::io_context& context);
  // All uTP to and from the peer passes it, for as long as it is held.
  std::shared_ptr<UtpPath> path_to(const choker::Endpoint& peer);

  // For those two functions.
  bool lets_out(int socket, const sockaddr* to, socklen_t length, std::string_view datagram);
  bool lets_in(const sockaddr* from, std::string_view datagram);

 private:
  [[nodiscard]] bool blocks(const choker::Endpoint& peer, std::string_view datagram) const;
  [[nodiscard]] std::shared_ptr<UtpPath> find_path(const choker::Endpoint& peer) const;

  std::shared_ptr<const BlockList> blocked_;
  boost::asio::io_context* context_ = nullptr;
  std::map<choker::Endpoint, std::weak_ptr<UtpPath>> paths_;
  std::size_t prune_at_ = 0;
};

}  // namespace plexus::client
