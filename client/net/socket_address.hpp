#pragma once

#include <cstring>
#include <optional>

#include <netinet/in.h>

#include "choker/address.hpp"

namespace plexus::client {

// Empty unless it is one of IPv4 or IPv6.
inline std::optional<choker::Endpoint> endpoint_of(const sockaddr* address) {
  if (address != nullptr && address->sa_family == AF_INET) {
    sockaddr_in four{};
    std::memcpy(&four, address, sizeof four);
    return choker::Endpoint{choker::Address::v4(ntohl(four.sin_addr.s_addr)), ntohs(four.sin_port)};
  }
  if (address == nullptr || address->sa_family != AF_INET6) return std::nullopt;
  sockaddr_in6 six{};
  std::memcpy(&six, address, sizeof six);
  choker::Endpoint endpoint{.port = ntohs(six.sin6_port)};
  std::memcpy(endpoint.address.bytes.data(), &six.sin6_addr, sizeof six.sin6_addr);
  return endpoint;
}

}  // namespace plexus::client
