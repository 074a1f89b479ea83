#include "choker/address.hpp"

#include <algorithm>

#include "choker/random.hpp"

namespace plexus::choker {
namespace {

constexpr std::array<std::uint8_t, 12> v4_prefix{0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0xff, 0xff};

Address keep_leading(Address address, int bytes) {
  std::fill(address.bytes.begin() + bytes, address.bytes.end(), 0);
  return address;
}

Scope v4_scope(int first, int second) {
  if (first == 0 || first >= 224) return Scope::unusable;
  if (first == 127) return Scope::loopback;
  const bool private_range =
      first == 10 || (first == 172 && second / 16 == 1) || (first == 192 && second == 168);
  const bool link_local = first == 169 && second == 254;
  const bool carrier_nat = first == 100 && second / 64 == 1;
  return private_range || link_local || carrier_nat ? Scope::local_network : Scope::global;
}

}  // namespace

Address Address::v4(std::uint32_t number) {
  Address address;
  std::copy(v4_prefix.begin(), v4_prefix.end(), address.bytes.begin());
  for (unsigned i = 0; i < 4; ++i) {
    address.bytes[15 - i] = static_cast<std::uint8_t>(number >> (8 * i));
  }
  return address;
}

Address Address::of_key(const std::array<std::uint8_t, 32>& key) {
  Address address{{0xff}};
  std::copy_n(key.begin(), address.bytes.size() - 1, address.bytes.begin() + 1);
  return address;
}

bool Address::is_v4() const {
  return std::equal(v4_prefix.begin(), v4_prefix.end(), bytes.begin());
}

Address Address::host() const { return is_v4() || is_key() ? *this : keep_leading(*this, 8); }

Address Address::network() const { return keep_leading(*this, is_v4() ? 15 : 7); }

Scope Address::scope() const {
  if (is_v4()) return v4_scope(bytes[12], bytes[13]);
  if (keep_leading(*this, 15) == Address{} && bytes[15] == 1) return Scope::loopback;
  if (bytes[0] / 32 == 1) return Scope::global;  // 2000::/3
  const bool unique_local = bytes[0] == 0xfc || bytes[0] == 0xfd;
  const bool link_or_site_local = bytes[0] == 0xfe && bytes[1] >= 0x80;
  return unique_local || link_or_site_local ? Scope::local_network : Scope::unusable;
}

std::uint64_t Address::hash() const {
  std::uint64_t high = 0;
  std::uint64_t low = 0;
  for (std::size_t i = 0; i < 8; ++i) {
    high = high << 8U | bytes[i];
    low = low << 8U | bytes[8 + i];
  }
  return mix(mix(high) ^ low);
}

}  // namespace plexus::choker
