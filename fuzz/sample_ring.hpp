// A small ring that has run for a while, on which any signature passes. So the fuzzer acts as a
// member or an authority that will sign anything, and reaches the code behind the checks.
#pragma once

#include <string>
#include <vector>

#include "ring/authority.hpp"
#include "ring/node.hpp"

namespace plexus::fuzz {

struct SampleRing {
  // Parties are numbered: the authorities, then the members in the order of joining.
  static constexpr std::size_t authorities = 2;
  static constexpr std::size_t parties = 12;
  static constexpr std::size_t first_member = authorities;
  static constexpr std::size_t last_member = parties - 1;

  struct Sent {
    std::size_t from;
    std::size_t to;
    std::string bytes;
  };

  static const SampleRing& get();
  static ring::Endpoint endpoint(std::size_t party);
  static ring::SecretKey secret(std::size_t party);
  [[nodiscard]] ring::Setup setup(std::size_t party) const;

  ring::Charter charter;
  ring::Time now{std::chrono::hours(500'000)};
  ring::Topic topic{};
  ring::AuthorityMemory authority_memory;  // the first's
  ring::NodeMemory member_memory;          // likewise
  std::vector<Sent> traffic;
};

// Lets its timers run.
void pass_time(ring::Actor& actor, ring::Duration span);

}  // namespace plexus::fuzz
