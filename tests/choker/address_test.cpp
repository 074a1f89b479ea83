#include "choker/address.hpp"

#include "tests/support/catch.hpp"

namespace plexus::choker {

TEST_CASE("an IPv4 address is its own host, and its network is the /24") {
  const Address address = Address::v4(0xcb007107);
  CHECK(address.host() == address);
  CHECK(address.network() == Address::v4(0xcb007100));
}

TEST_CASE("an IPv6 host is the /64, and its network the /56") {
  const Address address{{0x20, 0x01, 0x0d, 0xb8, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12}};
  CHECK(address.host() == Address{{0x20, 0x01, 0x0d, 0xb8, 1, 2, 3, 4}});
  CHECK(address.network() == Address{{0x20, 0x01, 0x0d, 0xb8, 1, 2, 3}});
}

TEST_CASE("addresses have the scope of their range") {
  for (const std::uint32_t local :
       {0x0a000001U, 0xac100001U, 0xac1fffffU, 0xc0a80101U, 0xa9fe0101U, 0x64400001U}) {
    CHECK(Address::v4(local).scope() == Scope::local_network);
  }
  for (const std::uint32_t global : {0xcb007107U, 0xac200001U, 0x64800001U}) {
    CHECK(Address::v4(global).scope() == Scope::global);
  }
  for (const std::uint32_t unusable : {0U, 0xe0000001U, 0xffffffffU}) {
    CHECK(Address::v4(unusable).scope() == Scope::unusable);
  }
  CHECK(Address::v4(0x7f010203).scope() == Scope::loopback);
  CHECK(Address{{0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1}}.scope() == Scope::loopback);
  CHECK(Address{}.scope() == Scope::unusable);
  CHECK(Address{{0xff, 0x02}}.scope() == Scope::unusable);
  CHECK(Address{{0xfd, 0x12}}.scope() == Scope::local_network);
  CHECK(Address{{0xfe, 0x80}}.scope() == Scope::local_network);
  CHECK(Address{{0x20, 0x01, 0x0d, 0xb8}}.scope() == Scope::global);
}

}  // namespace plexus::choker
