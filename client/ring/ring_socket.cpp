#include "client/ring/ring_socket.hpp"

#include <system_error>

#include "client/failure.hpp"
#include "client/ring/ring_file.hpp"

namespace plexus::client {

ring::Endpoint any_endpoint_for(const ring::Charter& charter) {
  const bool v4 = ring::is_v4(charter.authorities.front().endpoint.address);
  return {v4 ? ring::v4_address(0) : ring::Address{}};
}

std::unique_ptr<ring::UdpService> open_ring_socket(const ring::Endpoint& local) {
  try {
    return std::make_unique<ring::UdpService>(local);
  } catch (const std::system_error& error) {
    throw Failure(ExitCode::network, "cannot listen for the ring on UDP " + describe(local) + ": " +
                                         error.code().message());
  }
}

}  // namespace plexus::client
