// Big-endian numbers and compact addresses, as the wire and the stored ledger have them.
#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "choker/address.hpp"

namespace plexus::protocol_ext {

inline std::string to_big_endian(std::uint64_t number, std::size_t width) {
  std::string bytes(width, '\0');
  for (std::size_t i = width; i-- > 0; number >>= 8U) bytes[i] = static_cast<char>(number);
  return bytes;
}

inline std::uint64_t from_big_endian(std::string_view bytes) {
  std::uint64_t number = 0;
  for (const char byte : bytes) number = number << 8U | static_cast<std::uint8_t>(byte);
  return number;
}

// Four bytes for IPv4, sixteen for IPv6.
inline std::string to_compact(const choker::Address& address) {
  return {address.bytes.begin() + (address.is_v4() ? 12 : 0), address.bytes.end()};
}

inline std::optional<choker::Address> from_compact(std::string_view bytes) {
  if (bytes.size() != 4 && bytes.size() != 16) return std::nullopt;
  choker::Address address = choker::Address::v4(0);
  std::copy_backward(bytes.begin(), bytes.end(), address.bytes.end());
  return address;
}

}  // namespace plexus::protocol_ext
