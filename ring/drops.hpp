#pragma once

#include <array>
#include <cstdint>
#include <string_view>

namespace plexus::ring {

// Why a datagram, or a document in one, was dropped.
enum class Drop : std::uint8_t {
  malformed,
  oversized,
  foreign,  // of another ring or version
  forged,
  expired,
  expelled,  // a certificate that a ticket or an audit has ended
  replayed,
  unsolicited,
  over_limit,
};

inline constexpr std::array<std::string_view, 9> drop_names{
    "malformed", "oversized", "foreign",     "forged",    "expired",
    "expelled",  "replayed",  "unsolicited", "over_limit"};

struct Drops {
  std::array<std::uint64_t, drop_names.size()> counts{};

  void count(Drop why) { ++counts[static_cast<std::size_t>(why)]; }
  [[nodiscard]] std::uint64_t of(Drop why) const { return counts[static_cast<std::size_t>(why)]; }

  void fields(auto& io) {
    for (std::uint64_t& number : counts) io(number);
  }
};

}  // namespace plexus::ring
