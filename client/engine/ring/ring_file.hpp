// ring.toml, which docs/ring.md describes.
#pragma once

#include <filesystem>
#include <string>

#include "choker/address.hpp"
#include "ring/charter.hpp"

namespace plexus::client {

// Throws Failure (bad_input), naming the file and the line.
ring::Charter read_ring_file(const std::filesystem::path& file);
std::string ring_file_text(const ring::Charter& charter);

// Throws Failure (bad_input) unless it can serve as one more authority's address.
ring::Endpoint parse_authority_address(std::string_view text, const ring::Charter& so_far);

inline ring::Endpoint to_ring(const choker::Endpoint& endpoint) {
  return {endpoint.address.bytes, endpoint.port};
}
inline choker::Endpoint from_ring(const ring::Endpoint& endpoint) {
  return {{endpoint.address}, endpoint.port};
}
std::string describe(const ring::Endpoint& endpoint);

}  // namespace plexus::client
