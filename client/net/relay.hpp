// Carries bytes and datagrams between this process and the proxy. For the gateway's thread alone.
#pragma once

#include <array>
#include <memory>

#include <boost/asio/ip/udp.hpp>

#include "client/net/block_list.hpp"
#include "client/net/proxy_call.hpp"

namespace plexus::client {

// What the gateway's parts share.
struct RelayContext {
  ProxyPath path;
  std::shared_ptr<const BlockList> blocked;
  std::function<void(const ProxyAnswer&)> note;  // told of every answer
  boost::asio::io_context io;

  [[nodiscard]] bool blocks(const SocksTarget& target) const {
    return target.name.empty() && blocked->blocks(target.endpoint.address);
  }
};

// Until both have ended, or one fails.
void join_streams(TcpSocket near, TcpSocket far);

// A UDP port on loopback that stands for the proxy's relay, and outlasts the loss of that.
class DatagramRelay : public std::enable_shared_from_this<DatagramRelay> {
 public:
  // Serves only that port on loopback. Any thread may make one. Throws if it gets no socket.
  DatagramRelay(RelayContext& context, std::uint16_t client_port);

  [[nodiscard]] std::uint16_t port() const { return port_; }
  void associate();  // starts it
  void close();

 private:
  using UdpSocket = boost::asio::ip::udp::socket;

  bool open_far_side(const SocksTarget& bound);
  void associate_later();
  void carry(UdpSocket& from, UdpSocket& to);

  RelayContext& context_;
  UdpSocket near_{context_.io};
  UdpSocket far_{context_.io};
  TcpSocket control_{context_.io};  // the proxy relays while this is open
  boost::asio::steady_timer retry_{context_.io};
  std::uint16_t port_ = 0;
  std::array<char, 4096> buffer_{};
};

}  // namespace plexus::client
