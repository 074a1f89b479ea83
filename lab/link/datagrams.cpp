#include "lab/link/datagrams.hpp"

#include <linux/sockios.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

#include "lab/link/packet.hpp"
#include "protocol_ext/endpoint.hpp"

namespace plexus::lab {

client::Descriptor open_datagram_socket(std::uint16_t port) {
  client::Descriptor socket(::socket(AF_INET, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  const auto set = [&](int level, int option, int value) {
    ::setsockopt(socket.get(), level, option, &value, sizeof value);
  };
  // The forced ones need a privilege.
  for (const int option : {SO_RCVBUF, SO_SNDBUF, SO_RCVBUFFORCE, SO_SNDBUFFORCE}) {
    set(SOL_SOCKET, option, 4 * choker::mib);
  }
  set(IPPROTO_IP, IP_MTU_DISCOVER, IP_PMTUDISC_DONT);  // a whole packet must fit in one datagram
  const lt::tcp::endpoint own(lt::address_v4(), port);
  require_call(::bind(socket.get(), own.data(), own.size()), "open a UDP socket");
  timeval unused{};
  ::ioctl(socket.get(), SIOCGSTAMP, &unused);  // which has the kernel begin to note the times
  return socket;
}

void send_datagram(const client::Descriptor& socket, const choker::Endpoint& to,
                   std::string_view bytes) {
  const lt::tcp::endpoint target = protocol_ext::to_asio(to);
  ::sendto(socket.get(), bytes.data(), bytes.size(), 0, target.data(), target.size());
}

std::optional<Datagram> await_datagram(const client::Descriptor& socket,
                                       choker::Duration patience) {
  pollfd watched{socket.get(), POLLIN, 0};
  ::poll(&watched, 1, static_cast<int>(patience / std::chrono::milliseconds(1)));
  std::string bytes(largest_packet, 0);
  lt::tcp::endpoint from;
  auto length = static_cast<socklen_t>(from.capacity());
  const ssize_t size =
      ::recvfrom(socket.get(), bytes.data(), bytes.size(), 0, from.data(), &length);
  timeval time{};
  if (size < 0 || ::ioctl(socket.get(), SIOCGSTAMP, &time) != 0) return std::nullopt;
  bytes.resize(size);
  return Datagram{protocol_ext::from_asio(from), std::move(bytes),
                  choker::Time(std::chrono::seconds(time.tv_sec) + choker::Duration(time.tv_usec))};
}

}  // namespace plexus::lab
