#include "client/net/path_meter.hpp"

#include <algorithm>
#include <array>
#include <utility>

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>

namespace plexus::client {
namespace {

// <linux/tcp.h> has the whole of it, but cannot be included beside <netinet/tcp.h>, whose copy
// ends early in all but the newest C libraries. The kernel only ever appends to it.
struct TcpFacts {
  std::array<std::uint32_t, 17> before_round_trip;
  std::uint32_t round_trip;
  std::array<std::uint32_t, 12> before_acknowledged;
  std::uint64_t acknowledged;
  std::array<std::uint32_t, 5> before_least_round_trip;
  std::uint32_t least_round_trip;
};
static_assert(offsetof(TcpFacts, round_trip) == offsetof(tcp_info, tcpi_rtt));

}  // namespace

PathReading TcpMeter::read() {
  TcpFacts facts{};
  socklen_t size = sizeof facts;
  if (::getsockopt(socket_, IPPROTO_TCP, TCP_INFO, &facts, &size) != 0 || size < sizeof facts)
    return {};
  PathReading reading{.acknowledged = static_cast<choker::Bytes>(
                          facts.acknowledged - std::exchange(acknowledged_, facts.acknowledged)),
                      .least_round_trip = choker::Duration(facts.least_round_trip)};
  if (reading.acknowledged > 0) {
    reading.queueing =
        std::max(choker::Duration(facts.round_trip) - reading.least_round_trip, choker::Duration());
  }
  return reading;
}

void TcpMeter::space(std::optional<choker::Rate> rate) {
  const auto spacing = static_cast<std::uint32_t>(
      std::min<double>(rate ? rate->bytes_per_second : UINT32_MAX, UINT32_MAX));
  if (std::exchange(spacing_, spacing) == spacing) return;
  ::setsockopt(socket_, SOL_SOCKET, SO_MAX_PACING_RATE, &spacing, sizeof spacing);
}

}  // namespace plexus::client
