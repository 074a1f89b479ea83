// Every socket that speaks to a ring is opened here.
#pragma once

#include <memory>

#include "ring/udp_service.hpp"

namespace plexus::client {

// Every address of the ring's family, and any free port.
ring::Endpoint any_endpoint_for(const ring::Charter& charter);

// Throws Failure (network).
std::unique_ptr<ring::UdpService> open_ring_socket(const ring::Endpoint& local);

}  // namespace plexus::client
