// All that a peer can send to the extension: walk messages, which go on to a choker, and the offer
// and proof of a ring key.
#include <array>

#include <libtorrent/bdecode.hpp>
#include <libtorrent/bencode.hpp>
#include <libtorrent/entry.hpp>

#include "fuzz/sample_ring.hpp"
#include "fuzz/target.hpp"
#include "protocol_ext/codec.hpp"
#include "protocol_ext/key_exchange.hpp"
#include "protocol_ext/ring_identity.hpp"
#include "tests/choker/rig.hpp"

namespace plexus::fuzz {
namespace {

enum PlxMode : std::uint8_t { downloading, seeding, key_exchange, plx_modes };
constexpr std::size_t plx_neighbours = 5;

void expect_round_trip(const choker::Message& message) {
  const auto again = protocol_ext::decode(protocol_ext::encode(message));
  expect(again == decltype(again)(message), "a message survives its encoding");
}

void run_walks(const choker::Registration& kind, bool seeds, std::string_view input) {
  // A download must outlast the waits below, in which each neighbour gives two pieces a second.
  choker::test::Rig rig(kind.name, {.seeding = seeds, .pieces = seeds ? 20 : 2000});
  const auto peers =
      rig.add_many(plx_neighbours, {.gives = choker::test::kib_per_second(20), .pieces = 10});
  int waits_left = 3;
  std::uint64_t own_walk = 0;
  for (const std::string& record : split_messages(input)) {
    std::string_view body = record;
    const choker::PeerId from = peers[take_choice(body, peers.size())];
    if (body.empty() && waits_left-- > 0) own_walk = rig.next_walk().message.walk;
    auto decoded = protocol_ext::decode(body);
    auto* message = std::get_if<choker::Message>(&decoded);
    if (message == nullptr) continue;
    expect_round_trip(*message);
    if (message->walk == 0) message->walk = own_walk;  // which its neighbour would know
    rig.deliver(from, *message);
  }
  for (const choker::Send& sent : rig.taken<choker::Send>()) expect_round_trip(sent.message);
}

protocol_ext::KeyExchange member_keys() {
  static const auto identity = [] {
    const SampleRing& sample = SampleRing::get();
    auto made = std::make_shared<protocol_ext::RingIdentity>(
        sample.charter, SampleRing::secret(SampleRing::first_member), false);
    made->set_certificate(sample.member_memory.certificate);
    return made;
  }();
  return protocol_ext::KeyExchange(identity);
}

void run_key_exchange(std::string_view input) {
  const std::vector<std::string> parts = split_messages(input);
  lt::error_code error;
  const lt::bdecode_node handshake = lt::bdecode(parts.front(), error);
  if (error || handshake.type() != lt::bdecode_node::dict_t) return;
  protocol_ext::KeyExchange keys = member_keys();
  keys.take_offer(handshake, choker::Address::v4(1));
  keys.take_proof(parts.back(), choker::Address::v4(2), SampleRing::get().now);
  expect(!keys.pending() && !keys.proven(), "no key is proved without the challenge");
}

void run_px_plx(std::string_view input) {
  const std::size_t mode = take_choice(input, plx_modes);
  if (mode == key_exchange) return run_key_exchange(input);
  const auto& kind = choker::registry()[take_choice(input, choker::registry().size())];
  if (kind.make) run_walks(kind, mode == seeding, input);
}

std::vector<std::string> px_plx_seeds() {
  using enum choker::MessageKind;
  const choker::Endpoint stranger = choker::test::endpoint_of(99);
  const std::array<choker::Message, 5> messages{{{lxq, 1, 4, stranger},
                                                 {blxq, 2, 3, {}},
                                                 {lxq, 3, 0, stranger},
                                                 {lxr, 1, 0, stranger},
                                                 {lxr, 0, 0, {{{{0x20, 0x01, 0x0d, 0xb8}}, 1}}}}};
  std::string walks = choice(0);
  for (std::size_t from = 0; from < messages.size(); ++from) {
    walks += separator + choice(from) + protocol_ext::encode(messages[from]);
  }
  std::vector<std::string> seeds;
  for (std::size_t kind = 0; kind < choker::registry().size(); ++kind) {
    for (const auto mode : {downloading, seeding}) {
      seeds.push_back(choice(mode) + choice(kind) + walks);
    }
  }

  lt::entry handshake;
  member_keys().add_offer(handshake);
  std::string offer;
  lt::bencode(std::back_inserter(offer), handshake);
  const std::string proof = member_keys().take_offer(lt::bdecode(offer), choker::Address::v4(2));
  seeds.push_back(choice(key_exchange) + offer + separator + proof.substr(1));
  return seeds;
}

}  // namespace

const Target px_plx_target{"px_plx", run_px_plx, px_plx_seeds};

}  // namespace plexus::fuzz
