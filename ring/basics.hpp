// Times, places and addresses on the ring.
#pragma once

#include <algorithm>
#include <array>
#include <chrono>
#include <compare>
#include <cstdint>
#include <cstring>
#include <functional>
#include <limits>
#include <string>
#include <tuple>

#include <endian.h>

namespace plexus::ring {

using Duration = std::chrono::microseconds;
// Counted from the Unix epoch, since signed times are compared between hosts.
using Time = std::chrono::sys_time<Duration>;
inline constexpr Time never = Time::max();

// Gives numbers that no other host can predict; in a simulation, seeded ones.
using Random = std::function<std::uint64_t()>;

// A place on the ring. Arithmetic wraps, so `to - from` is the way clockwise.
using Id = std::uint64_t;
inline constexpr Id half_ring = Id{1} << 63U;

// The shorter way round.
constexpr Id distance(Id a, Id b) { return std::min(a - b, b - a); }

// Clockwise, with both ends.
struct Arc {
  Id first = 0;
  Id last = 0;

  static constexpr Arc whole() { return {0, std::numeric_limits<Id>::max()}; }
  [[nodiscard]] constexpr bool contains(Id id) const { return id - first <= last - first; }
  [[nodiscard]] constexpr bool meets(const Arc& other) const {
    return contains(other.first) || other.contains(first);
  }

  void fields(auto& io) { io(first, last); }
  friend bool operator==(const Arc&, const Arc&) = default;
};

// An IPv6 address, or an IPv4 one in its mapped form (::ffff:a.b.c.d).
using Address = std::array<std::uint8_t, 16>;

constexpr Address v4_address(std::uint32_t number) {
  Address address{0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0xff, 0xff};
  for (std::size_t i = 16; i-- > 12; number >>= 8U) address[i] = static_cast<std::uint8_t>(number);
  return address;
}

constexpr bool is_v4(const Address& address) {
  const Address mapped = v4_address(0);
  return std::equal(mapped.begin(), mapped.begin() + 12, address.begin());
}

// What one site is taken to control: the IPv4 /24, or the IPv6 /48.
constexpr Address prefix_of(Address address) {
  std::fill(address.begin() + (is_v4(address) ? 15 : 6), address.end(), 0);
  return address;
}

struct Endpoint {
  Address address{};
  std::uint16_t port = 0;

  void fields(auto& io) { io(address, port); }
  friend bool operator==(const Endpoint&, const Endpoint&) = default;
  friend auto operator<=>(const Endpoint& a, const Endpoint& b) { return a.order() <=> b.order(); }

 private:
  // As the bytes compare, without a call to memcmp for each step through a map.
  [[nodiscard]] std::tuple<std::uint64_t, std::uint64_t, std::uint16_t> order() const {
    std::array<std::uint64_t, 2> halves{};
    std::memcpy(halves.data(), address.data(), address.size());
    return {be64toh(halves[0]), be64toh(halves[1]), port};
  }
};

struct Datagram {
  Endpoint to;
  std::string bytes;
};

// Allows `burst` events at once, and then one per `interval`. It starts full.
struct Allowance {
  Time full_at;

  bool take(Time now, Duration interval, std::int64_t burst) {
    const Time full_after = std::max(full_at, now) + interval;
    if (full_after - now > burst * interval) return false;
    full_at = full_after;
    return true;
  }
};

}  // namespace plexus::ring
