#include "client/engine/ring/ring_socket.hpp"

#include <system_error>

#include "client/base/failure.hpp"
#include "client/engine/ring/ring_file.hpp"
#include "client/net/network.hpp"
#include "client/net/socks.hpp"

namespace plexus::client {
namespace {

std::unique_ptr<ring::UdpService> open_direct(const ring::Endpoint& local, const Network& network) {
  ring::Carrier carrier{.outbound =
                            [&network](const ring::Datagram& datagram) {
                              return !network.blocked().blocks({datagram.to.address});
                            },
                        .inbound =
                            [&network](const ring::Endpoint& from, std::string_view /*bytes*/) {
                              return !network.blocked().blocks({from.address});
                            }};
  if (const std::string& name = network.route().interface; !name.empty()) {
    carrier.prepare = [name](int socket) { return bind_to_interface(socket, name); };
  }
  return std::make_unique<ring::UdpService>(local, std::move(carrier));
}

// The gateway applies the block list.
std::unique_ptr<ring::UdpService> open_through(const Gateway& gateway) {
  const ring::Address loopback = ring::v4_address(0x7f000001);
  const auto relay = std::make_shared<std::shared_ptr<const std::uint16_t>>();
  auto service = std::make_unique<ring::UdpService>(
      ring::Endpoint{loopback, 0},
      ring::Carrier{.outbound =
                        [=](ring::Datagram& datagram) {
                          datagram = {{loopback, **relay},
                                      wrap_datagram({from_ring(datagram.to)}, datagram.bytes)};
                          return true;
                        },
                    .inbound =
                        [=](ring::Endpoint& from, std::string_view& bytes) {
                          if (from != ring::Endpoint{loopback, **relay}) return false;
                          const auto sender = unwrap_datagram(bytes);
                          if (sender) from = to_ring(sender->endpoint);
                          return sender && sender->name.empty();
                        }});
  *relay = gateway.open_relay(service->port());
  return service;
}

}  // namespace

ring::Endpoint any_endpoint_for(const ring::Charter& charter) {
  const bool v4 = ring::is_v4(charter.authorities.front().endpoint.address);
  return {v4 ? ring::v4_address(0) : ring::Address{}};
}

std::unique_ptr<ring::UdpService> open_ring_socket(const ring::Endpoint& local,
                                                   const Network* network) {
  try {
    if (network == nullptr) return std::make_unique<ring::UdpService>(local);
    return network->gateway() != nullptr ? open_through(*network->gateway())
                                         : open_direct(local, *network);
  } catch (const std::system_error& error) {
    throw Failure(ExitCode::network, "cannot listen for the ring on UDP " + describe(local) + ": " +
                                         error.code().message());
  }
}

}  // namespace plexus::client
