#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "choker/address.hpp"
#include "protocol_ext/compact.hpp"

namespace plexus::lab {

inline constexpr int largest_packet = 1500;

// One of IPv4.
class Packet {
 public:
  static constexpr int icmp = 1;
  static constexpr int tcp = 6;
  static constexpr int udp = 17;

  static std::optional<Packet> from(std::string_view bytes) {
    constexpr std::size_t shortest_header = 20;
    if (bytes.size() < shortest_header || bytes[0] >> 4 != 4) return std::nullopt;
    return Packet(bytes);
  }

  [[nodiscard]] const std::string& bytes() const { return bytes_; }
  [[nodiscard]] int protocol() const { return static_cast<int>(number(9, 1)); }
  // Only a datagram's first fragment has ports.
  [[nodiscard]] bool is_later_fragment() const { return (number(6, 2) & 0x1fffU) != 0; }
  [[nodiscard]] choker::Endpoint source() const { return endpoint(12, 0); }
  [[nodiscard]] choker::Endpoint target() const { return endpoint(16, 2); }
  [[nodiscard]] bool is_ping() const { return protocol() == icmp && number(payload_at(), 1) == 8; }

 private:
  explicit Packet(std::string_view bytes) : bytes_(bytes) {}

  [[nodiscard]] std::uint32_t number(std::size_t at, std::size_t size) const {
    if (at + size > bytes_.size()) return 0;
    return protocol_ext::from_big_endian(std::string_view(bytes_).substr(at, size));
  }
  [[nodiscard]] std::size_t payload_at() const { return std::size_t{4} * (number(0, 1) & 15U); }
  [[nodiscard]] choker::Endpoint endpoint(std::size_t address_at, std::size_t port_at) const {
    return {choker::Address::v4(number(address_at, 4)),
            static_cast<std::uint16_t>(number(payload_at() + port_at, 2))};
  }

  std::string bytes_;
};

}  // namespace plexus::lab
