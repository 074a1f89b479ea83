// Block lists, and the datagrams that a SOCKS5 proxy passes on.
#include "client/net/block_list.hpp"
#include "client/net/socks.hpp"
#include "fuzz/target.hpp"

namespace plexus::fuzz {
namespace {

enum NetworkMode : std::uint8_t { block_list, socks_datagram, network_modes };

void check_block_list(std::string_view content) {
  const auto ranges = client::parse_block_list(content, "the list");
  const client::BlockList list(ranges);
  for (const client::AddressRange& range : ranges) {
    expect(range.first <= range.last && range.first.is_v4() == range.last.is_v4(),
           "a range runs upwards within one family");
    expect(list.blocks(range.first) && list.blocks(range.last), "each range is blocked");
  }
}

void check_socks_datagram(std::string_view bytes) {
  const auto target = client::unwrap_datagram(bytes);
  if (!target) return;
  const std::string wrapped = client::wrap_datagram(*target, bytes);
  std::string_view payload = wrapped;
  const auto again = client::unwrap_datagram(payload);
  expect(again && again->endpoint == target->endpoint && again->name == target->name &&
             payload == bytes,
         "a datagram survives its wrapping");
}

void run_network(std::string_view input) {
  if (take_choice(input, network_modes) == socks_datagram) return check_socks_datagram(input);
  unless_refused([&] { check_block_list(input); });
}

std::vector<std::string> network_seeds() {
  using namespace std::string_literals;
  const choker::Endpoint endpoint{choker::Address::v4(0xc0000201), 80};
  return {choice(block_list) + "# a remark\nSome: Firm:192.0.2.0-192.0.2.255\r\n192.0.2.7 ; why\n",
          choice(block_list) + "192.000.002.000 - 192.000.002.255 , 100 , Some Firm\n",
          choice(block_list) + "192.0.2.0/24\n2001:db8::/32\n2001:db8::1-2001:db8::9\n",
          choice(block_list) + "\x1f\x8b\x08\0\0\0\0\0\0\x03\x03\0\0\0\0\0\0\0\0\0"s,
          choice(socks_datagram) + client::wrap_datagram({endpoint}, "payload"),
          choice(socks_datagram) + client::wrap_datagram({endpoint, "host.example"}, "payload")};
}

}  // namespace

const Target network_target{"network", run_network, network_seeds};

}  // namespace plexus::fuzz
