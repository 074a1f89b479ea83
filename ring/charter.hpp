#pragma once

#include <vector>

#include "ring/crypto.hpp"

namespace plexus::ring {

using AuthorityIndex = std::uint8_t;
inline constexpr std::size_t max_authorities = 8;

// What all who use one ring agree on: the content of ring.toml.
struct Charter {
  struct Seat {
    Endpoint endpoint;
    PublicKey key{};
  };

  std::vector<Seat> authorities;
  // Members renew at half of this, so the other half is the outage that they ride out.
  Duration certificate_lifetime = std::chrono::hours(14 * 24);
  bool invitation_only = false;
  std::uint32_t keys_per_prefix = 64;
  std::uint32_t joins_per_hour = 64;  // for each prefix, at each authority
};

// The members on each side that a node keeps in touch with, and the successors of a topic that
// hold its records.
inline constexpr std::size_t side_size = 16;

// How far a member's clock may be from the others'.
inline constexpr Duration clock_tolerance = std::chrono::minutes(10);
inline constexpr Duration record_lifetime = std::chrono::minutes(30);

}  // namespace plexus::ring
