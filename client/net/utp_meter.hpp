// Reads the way to one peer from the headers of uTP (BEP 29), over all connections to it. Pure.
#pragma once

#include <deque>
#include <map>
#include <string>
#include <string_view>

#include "client/net/path_meter.hpp"

namespace plexus::client {

bool is_utp_packet(std::string_view datagram);
// Makes it say that it was sent so much later.
void postdate_utp_packet(std::string& packet, choker::Duration by);

class UtpMeter {
 public:
  void sent(std::string_view datagram, choker::Time now);
  void received(std::string_view datagram, choker::Time now);
  PathReading read();

 private:
  struct Packet {
    std::uint16_t number = 0;
    std::uint16_t size = 0;
    choker::Time sent_at;
  };
  struct Minute {
    choker::Time ends_at;
    std::uint32_t least_delay = 0;
  };

  bool take_acknowledgement(std::uint16_t connection, std::uint16_t number, choker::Time now);
  void take_delay(std::uint32_t delay, choker::Time now);

  std::map<std::uint16_t, std::deque<Packet>> in_flight_;  // by connection; none is empty
  // A delay has the offset between the two clocks in it, which drifts. So old ones are forgotten.
  std::deque<Minute> minutes_;
  choker::Bytes acknowledged_ = 0;
  choker::Duration queueing_sum_{};
  int queueing_samples_ = 0;
  choker::Duration least_round_trip_ = choker::Duration::max();
};

}  // namespace plexus::client
