#pragma once

#include <chrono>
#include <compare>
#include <cstdint>
#include <limits>

namespace plexus::choker {

using Duration = std::chrono::microseconds;

// A moment on the driver's clock, which never runs backwards. The client counts from the Unix
// epoch, so that the ledger's times still hold after a restart; the simulator counts from zero.
using Time = std::chrono::sys_time<Duration>;
inline constexpr Time never = Time::max();

using Bytes = std::int64_t;
inline constexpr Bytes kib = 1024;
inline constexpr Bytes mib = 1024 * kib;
inline constexpr Bytes block_size = 16 * kib;
inline constexpr Bytes unlimited = std::numeric_limits<Bytes>::max();

using PieceIndex = std::int32_t;

constexpr double to_seconds(Duration span) { return std::chrono::duration<double>(span).count(); }

constexpr Duration from_seconds(double seconds) {
  return std::chrono::duration_cast<Duration>(std::chrono::duration<double>(seconds));
}

struct Rate {
  double bytes_per_second = 0;

  static constexpr Rate of(Bytes bytes, Duration span) {
    return {span.count() > 0 ? static_cast<double>(bytes) / to_seconds(span) : 0};
  }
  [[nodiscard]] constexpr Bytes over(Duration span) const {
    return static_cast<Bytes>(bytes_per_second * to_seconds(span));
  }

  friend constexpr auto operator<=>(Rate, Rate) = default;
  friend constexpr Rate operator+(Rate a, Rate b) {
    return {a.bytes_per_second + b.bytes_per_second};
  }
  friend constexpr Rate operator-(Rate a, Rate b) {
    return {a.bytes_per_second - b.bytes_per_second};
  }
  friend constexpr Rate operator*(Rate a, double factor) { return {a.bytes_per_second * factor}; }
  friend constexpr Rate operator/(Rate a, double parts) { return {a.bytes_per_second / parts}; }
};

}  // namespace plexus::choker
