// Every socket that speaks to a ring is opened here.
#pragma once

#include <memory>

#include "ring/udp_service.hpp"

namespace plexus::client {

class Network;

// Every address of the ring's family, and any free port.
ring::Endpoint any_endpoint_for(const ring::Charter& charter);

// Throws Failure (network). It obeys the network, if any, and must not outlive it. Behind a proxy,
// `local` means nothing.
std::unique_ptr<ring::UdpService> open_ring_socket(const ring::Endpoint& local,
                                                   const Network* network = nullptr);

}  // namespace plexus::client
