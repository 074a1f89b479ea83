// What a transport has measured of the way to one peer.
#pragma once

#include <chrono>
#include <optional>

#include "choker/units.hpp"

namespace plexus::client {

inline choker::Time steady_time() {
  return choker::Time(std::chrono::duration_cast<choker::Duration>(
      std::chrono::steady_clock::now().time_since_epoch()));
}

struct PathReading {
  choker::Bytes acknowledged = 0;            // since the last reading
  std::optional<choker::Duration> queueing;  // above the least delay; empty without news
  bool one_way = false;                      // else the way back is in it
  choker::Duration least_round_trip = choker::Duration::max();
};

class PathMeter {
 public:
  virtual ~PathMeter() = default;
  virtual PathReading read() = 0;
  // Spreads what is sent at once over time. Empty: no longer.
  virtual void space(std::optional<choker::Rate> rate) = 0;
};

// The socket must stay open while it is used.
class TcpMeter final : public PathMeter {
 public:
  explicit TcpMeter(int socket) : socket_(socket) {}
  PathReading read() override;
  void space(std::optional<choker::Rate> rate) override;

 private:
  int socket_;
  std::uint64_t acknowledged_ = 0;
  std::uint32_t spacing_ = UINT32_MAX;
};

}  // namespace plexus::client
