#pragma once

#include <cstdint>
#include <optional>

#include "choker/address.hpp"

namespace plexus::choker {

enum class MessageKind : std::uint8_t { lxq, blxq, lxr };

inline constexpr int min_ttl = 3;
inline constexpr int max_ttl = 6;

// One step of a walk: outwards (LXQ, BLXQ) or on the way back (LXR).
struct Message {
  MessageKind kind = MessageKind::lxq;
  std::uint64_t walk = 0;             // drawn by the starter; the LXR repeats it
  int ttl = 0;                        // 0 in an LXR
  std::optional<Endpoint> candidate;  // a seed has nobody to offer

  friend bool operator==(const Message&, const Message&) = default;
};

struct WalkCounts {
  std::int64_t lxq_sent = 0;
  std::int64_t blxq_sent = 0;
  std::int64_t passed_on = 0;  // others' walks, outwards
  std::int64_t answered = 0;   // walks that ended here with an LXR
  std::int64_t returned = 0;   // LXRs for our own walks
  std::int64_t dropped = 0;    // over a limit, unasked for, or with nowhere to go
  std::int64_t dialled = 0;
};

}  // namespace plexus::choker
