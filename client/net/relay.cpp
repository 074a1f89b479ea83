#include "client/net/relay.hpp"

#include <boost/asio/write.hpp>
#include <netinet/tcp.h>

#include "protocol_ext/endpoint.hpp"

namespace plexus::client {
namespace {

constexpr auto reassociation_wait = std::chrono::seconds(2);

struct JoinedStreams {
  std::array<TcpSocket, 2> sockets;
  std::array<std::array<char, 32 * 1024>, 2> buffers{};

  void close() {
    boost::system::error_code ignored;
    for (TcpSocket& socket : sockets) socket.close(ignored);
  }
};

void pump(const std::shared_ptr<JoinedStreams>& streams, std::size_t side) {
  streams->sockets[side].async_read_some(
      boost::asio::buffer(streams->buffers[side]),
      [streams, side](boost::system::error_code error, std::size_t size) {
        // libtorrent never closes half of a connection, so the end of either side is the end.
        // Closing on unread bytes would reset the near side before it has read the far one's last.
        if (error && side == 1) {
          streams->sockets[0].shutdown(TcpSocket::shutdown_send, error);
          return;
        }
        if (error) return streams->close();
        boost::asio::async_write(streams->sockets[1 - side],
                                 boost::asio::buffer(streams->buffers[side], size),
                                 [streams, side](boost::system::error_code failure, std::size_t) {
                                   failure ? streams->close() : pump(streams, side);
                                 });
      });
}

// Nothing is ever sent on a relay's connection, so only this finds that the proxy has vanished.
void probe_when_idle(TcpSocket& socket) {
  const int seconds = 10;
  for (const int option : {TCP_KEEPIDLE, TCP_KEEPINTVL}) {
    ::setsockopt(socket.native_handle(), IPPROTO_TCP, option, &seconds, sizeof seconds);
  }
}

}  // namespace

void join_streams(TcpSocket near, TcpSocket far) {
  const auto streams =
      std::make_shared<JoinedStreams>(JoinedStreams{{std::move(near), std::move(far)}});
  pump(streams, 0);
  pump(streams, 1);
}

DatagramRelay::DatagramRelay(RelayContext& context, std::uint16_t client_port) : context_(context) {
  const auto loopback = boost::asio::ip::address_v4::loopback();
  near_.open(boost::asio::ip::udp::v4());
  ::fcntl(near_.native_handle(), F_SETFD, FD_CLOEXEC);
  near_.bind({loopback, 0});
  near_.connect({loopback, client_port});
  near_.non_blocking(true);
  port_ = near_.local_endpoint().port();
}

void DatagramRelay::close() {
  boost::system::error_code ignored;
  near_.close(ignored);
  far_.close(ignored);
  control_.close(ignored);
  retry_.cancel();
}

// Meanwhile, the client's datagrams wait in the near socket.
void DatagramRelay::associate() {
  if (!near_.is_open()) return;
  call_proxy(context_.io, context_.path, socks_associate, {{choker::Address::v4(0), 0}},
             [this, self = shared_from_this()](ProxyAnswer answer) {
               if (!near_.is_open()) return;
               context_.note(answer);
               if (!answer.granted || !open_far_side(answer.bound)) return associate_later();
               control_ = std::move(answer.socket);
               probe_when_idle(control_);
               control_.async_wait(TcpSocket::wait_read,
                                   [this, self](boost::system::error_code) { associate_later(); });
               carry(near_, far_);
               carry(far_, near_);
             });
}

bool DatagramRelay::open_far_side(const SocksTarget& bound) {
  // A proxy behind a NAT or in a container names an address that is no use from here.
  const auto server = context_.path.server.address();
  const auto named = protocol_ext::to_asio(bound.endpoint.address);
  const bool usable = !named.is_unspecified() && named.is_v4() == server.is_v4() &&
                      bound.endpoint.address.scope() >= protocol_ext::from_asio(server).scope();
  const boost::asio::ip::udp::endpoint relay(usable ? named : server, bound.endpoint.port);
  boost::system::error_code error;
  far_.open(relay.protocol(), error);
  if (error || !context_.path.confine(far_.native_handle())) return false;
  far_.connect(relay, error);
  if (!error) far_.non_blocking(true, error);
  return !error;
}

void DatagramRelay::associate_later() {
  if (!near_.is_open()) return;
  boost::system::error_code ignored;
  near_.cancel(ignored);
  far_.close(ignored);
  control_.close(ignored);
  retry_.expires_after(reassociation_wait);
  retry_.async_wait([this, self = shared_from_this()](boost::system::error_code) { associate(); });
}

void DatagramRelay::carry(UdpSocket& from, UdpSocket& to) {
  // Only a peek, since both directions share the buffer.
  from.async_receive(
      boost::asio::buffer(buffer_, 1), UdpSocket::message_peek,
      [this, self = shared_from_this(), &from, &to](boost::system::error_code error, std::size_t) {
        if (error == boost::asio::error::operation_aborted || !far_.is_open()) return;
        const std::size_t size = from.receive(boost::asio::buffer(buffer_), 0, error);
        std::string_view bytes(buffer_.data(), size);
        if (const auto target = unwrap_datagram(bytes); target && !context_.blocks(*target)) {
          to.send(boost::asio::buffer(buffer_, size), 0, error);
        }
        carry(from, to);
      });
}

}  // namespace plexus::client
