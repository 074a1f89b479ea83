#include "client/net/utp_meter.hpp"

#include <algorithm>
#include <utility>

#include "protocol_ext/compact.hpp"

namespace plexus::client {
namespace {

constexpr std::size_t utp_header_size = 20;
constexpr char utp_data = 0x01;
constexpr std::size_t minutes_remembered = 5;
constexpr std::size_t most_utp_connections = 256;
constexpr std::size_t most_packets_in_flight = 16384;

template <typename Number>
Number utp_field(std::string_view datagram, std::size_t at) {
  return static_cast<Number>(protocol_ext::from_big_endian(datagram.substr(at, sizeof(Number))));
}

// Both kinds of number wrap around.
bool precedes(std::uint16_t a, std::uint16_t b) { return static_cast<std::int16_t>(a - b) < 0; }
bool precedes(std::uint32_t a, std::uint32_t b) { return static_cast<std::int32_t>(a - b) < 0; }

}  // namespace

bool is_utp_packet(std::string_view datagram) {
  return datagram.size() >= utp_header_size && (datagram[0] & 0x0f) == 1;
}

void postdate_utp_packet(std::string& packet, choker::Duration by) {
  packet.replace(4, 4,
                 protocol_ext::to_big_endian(utp_field<std::uint32_t>(packet, 4) + by.count(), 4));
}

void UtpMeter::sent(std::string_view datagram, choker::Time now) {
  if (!is_utp_packet(datagram) || datagram[0] != utp_data) return;
  if (in_flight_.size() > most_utp_connections) in_flight_.clear();  // some ended unanswered
  std::deque<Packet>& packets = in_flight_[utp_field<std::uint16_t>(datagram, 2)];
  const auto number = utp_field<std::uint16_t>(datagram, 16);
  if (!packets.empty() && !precedes(packets.back().number, number)) return;  // sent again
  if (packets.size() == most_packets_in_flight) packets.pop_front();
  packets.push_back({number, static_cast<std::uint16_t>(datagram.size() - utp_header_size), now});
}

void UtpMeter::received(std::string_view datagram, choker::Time now) {
  if (!is_utp_packet(datagram)) return;
  const auto connection = utp_field<std::uint16_t>(datagram, 2);
  const auto number = utp_field<std::uint16_t>(datagram, 18);
  // The two ways of a connection have neighbouring ids, in an order that depends on who dialled.
  if (!take_acknowledgement(connection + 1, number, now) &&
      !take_acknowledgement(connection - 1, number, now)) {
    return;
  }
  if (const auto delay = utp_field<std::uint32_t>(datagram, 8); delay != 0) take_delay(delay, now);
}

// False if no data of that connection was on its way.
bool UtpMeter::take_acknowledgement(std::uint16_t connection, std::uint16_t number,
                                    choker::Time now) {
  const auto found = in_flight_.find(connection);
  if (found == in_flight_.end()) return false;
  std::deque<Packet>& packets = found->second;
  if (precedes(packets.back().number, number)) return false;
  for (; !packets.empty() && !precedes(number, packets.front().number); packets.pop_front()) {
    acknowledged_ += packets.front().size;
    least_round_trip_ = std::min(least_round_trip_, now - packets.front().sent_at);
  }
  if (packets.empty()) in_flight_.erase(found);
  return true;
}

void UtpMeter::take_delay(std::uint32_t delay, choker::Time now) {
  using std::chrono::minutes;
  std::erase_if(minutes_, [&](const Minute& each) {
    return now - each.ends_at > minutes(minutes_remembered - 1);
  });
  if (minutes_.empty() || now >= minutes_.back().ends_at)
    minutes_.push_back({now + minutes(1), delay});
  if (precedes(delay, minutes_.back().least_delay)) minutes_.back().least_delay = delay;
  std::uint32_t least = delay;
  for (const Minute& each : minutes_) {
    if (precedes(each.least_delay, least)) least = each.least_delay;
  }
  queueing_sum_ += choker::Duration(delay - least);
  ++queueing_samples_;
}

PathReading UtpMeter::read() {
  PathReading reading{.acknowledged = std::exchange(acknowledged_, 0),
                      .one_way = true,
                      .least_round_trip = least_round_trip_};
  if (queueing_samples_ > 0)
    reading.queueing = std::exchange(queueing_sum_, {}) / std::exchange(queueing_samples_, 0);
  return reading;
}

}  // namespace plexus::client
