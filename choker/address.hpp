#pragma once

#include <array>
#include <compare>
#include <cstddef>
#include <cstdint>

namespace plexus::choker {

// From the narrowest reach to the widest.
enum class Scope : std::uint8_t { unusable, loopback, local_network, global };

// An IPv6 address, or an IPv4 one in its mapped form (::ffff:a.b.c.d).
struct Address {
  std::array<std::uint8_t, 16> bytes{};

  static Address v4(std::uint32_t number);
  // Stands for a ring member's public key in the ledger. It lies in ff00::/8, which no connection
  // comes from, and is its own host().
  static Address of_key(const std::array<std::uint8_t, 32>& key);
  [[nodiscard]] bool is_key() const { return bytes[0] == 0xff; }
  [[nodiscard]] bool is_v4() const;
  // What one subscriber controls: the IPv4 address itself, or the IPv6 /64.
  [[nodiscard]] Address host() const;
  // What one site can rotate through: the IPv4 /24, or the IPv6 /56.
  [[nodiscard]] Address network() const;
  [[nodiscard]] Scope scope() const;
  [[nodiscard]] std::uint64_t hash() const;

  friend auto operator<=>(const Address&, const Address&) = default;
};

struct AddressHash {
  std::size_t operator()(const Address& address) const noexcept { return address.hash(); }
};

// How a third peer is named: peer ids change with every connection, listen ports do not.
struct Endpoint {
  Address address;
  std::uint16_t port = 0;  // 0: not known

  friend auto operator<=>(const Endpoint&, const Endpoint&) = default;
};

}  // namespace plexus::choker
