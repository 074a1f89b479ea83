#include "client/net/local_networks.hpp"

#include <ifaddrs.h>
#include <net/if.h>

#include "client/net/socket_address.hpp"

namespace plexus::client {
namespace {

std::vector<AddressRange> networks_of_interfaces() {
  std::vector<AddressRange> ranges;
  ifaddrs* first = nullptr;
  if (::getifaddrs(&first) != 0) return ranges;
  for (const ifaddrs* each = first; each != nullptr; each = each->ifa_next) {
    const auto own = endpoint_of(each->ifa_addr);
    const auto mask = endpoint_of(each->ifa_netmask);
    if (!own || !mask || (each->ifa_flags & IFF_POINTOPOINT) != 0) continue;
    AddressRange& range = ranges.emplace_back(AddressRange{own->address, own->address});
    for (std::size_t i = own->address.is_v4() ? 12 : 0; i < range.first.bytes.size(); ++i) {
      range.first.bytes[i] &= mask->address.bytes[i];
      range.last.bytes[i] |= static_cast<std::uint8_t>(~mask->address.bytes[i]);
    }
  }
  ::freeifaddrs(first);
  return ranges;
}

}  // namespace

bool LocalNetworks::contain(const choker::Address& address) {
  if (address.scope() == choker::Scope::loopback) return true;
  if (const auto now = std::chrono::steady_clock::now(); now >= stale_at_) {
    stale_at_ = now + std::chrono::seconds(10);
    ranges_ = BlockList(networks_of_interfaces());
  }
  return ranges_.blocks(address);
}

}  // namespace plexus::client
