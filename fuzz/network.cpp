// Block lists, the datagrams that a SOCKS5 proxy passes on, hole punching, and uTP's headers.
#include "client/engine/reach/punch_message.hpp"
#include "client/net/block_list.hpp"
#include "client/net/socks.hpp"
#include "client/net/utp_meter.hpp"
#include "fuzz/target.hpp"

namespace plexus::fuzz {
namespace {

enum NetworkMode : std::uint8_t { block_list, socks_datagram, punch, utp, network_modes };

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

void check_punch(std::string_view bytes) {
  const auto message = client::PunchMessage::decode(bytes);
  if (!message) return;
  const auto again = client::PunchMessage::decode(message->encode());
  expect(again && again->kind == message->kind && again->peer == message->peer,
         "a message survives its encoding");
}

// The datagrams go out and come in by turns.
void check_utp(std::string_view input) {
  client::UtpMeter meter;
  choker::Time now;
  bool is_ours = false;
  for (const std::string& datagram : split_messages(input)) {
    is_ours = !is_ours;
    now += std::chrono::seconds(7);
    is_ours ? meter.sent(datagram, now) : meter.received(datagram, now);
  }
  expect(meter.read().acknowledged <= std::ssize(input), "no more arrives than was sent");
}

void run_network(std::string_view input) {
  switch (take_choice(input, network_modes)) {
    case socks_datagram:
      return check_socks_datagram(input);
    case punch:
      return check_punch(input);
    case utp:
      return check_utp(input);
    default:
      unless_refused([&] { check_block_list(input); });
  }
}

std::vector<std::string> network_seeds() {
  using namespace std::string_literals;
  const choker::Endpoint endpoint{choker::Address::v4(0xc0000201), 80};
  return {choice(block_list) + "# a remark\nSome: Firm:192.0.2.0-192.0.2.255\r\n192.0.2.7 ; why\n",
          choice(block_list) + "192.000.002.000 - 192.000.002.255 , 100 , Some Firm\n",
          choice(block_list) + "192.0.2.0/24\n2001:db8::/32\n2001:db8::1-2001:db8::9\n",
          choice(block_list) + "\x1f\x8b\x08\0\0\0\0\0\0\x03\x03\0\0\0\0\0\0\0\0\0"s,
          choice(punch) + client::PunchMessage{.peer = endpoint}.encode(),
          choice(utp) + "\1\0\0\7timedelaroom\0\1\0\0data"s + separator +
              "\x21\0\0\6timedelaroom\0\0\0\1"s,
          choice(socks_datagram) + client::wrap_datagram({endpoint}, "payload"),
          choice(socks_datagram) + client::wrap_datagram({endpoint, "host.example"}, "payload")};
}

}  // namespace

const Target network_target{"network", run_network, network_seeds};

}  // namespace plexus::fuzz
