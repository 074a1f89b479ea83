#include "protocol_ext/key_exchange.hpp"

#include <libtorrent/bdecode.hpp>
#include <libtorrent/bencode.hpp>
#include <libtorrent/entry.hpp>

#include "protocol_ext/ring_identity.hpp"
#include "protocol_ext/stored_ledger.hpp"
#include "ring/udp_service.hpp"
#include "tests/protocol_ext/bare_peer.hpp"
#include "tests/support/catch.hpp"

namespace plexus::protocol_ext::test {
namespace {

const ring::SecretKey authority_secret{{1}};

std::shared_ptr<RingIdentity> ring_member(std::uint8_t number, bool members_only) {
  const auto crypto = ring::make_crypto();
  const ring::Charter charter{.authorities = {{.key = crypto->public_key(authority_secret)}}};
  const ring::SecretKey secret{{2, number}};
  auto identity = std::make_shared<RingIdentity>(charter, secret, members_only);
  identity->set_certificate(ring::Notary(charter, authority_secret, crypto)
                                .certify(crypto->public_key(secret), {}, ring::wall_clock()));
  return identity;
}

ChokingOptions choking_on_ring(std::string_view choker, std::shared_ptr<RingIdentity> identity) {
  ChokingOptions options = choking_by(choker);
  options.ring = std::move(identity);
  return options;
}

// A member on a plain socket, which has exchanged handshakes and holds its proof back.
struct Prover {
  Prover(const Node& seed, const Content& content, std::uint32_t address,
         const choker::Address& proves_to)
      : peer(seed, content, address) {
    KeyExchange keys(ring_member(9, false));
    lt::entry handshake;
    keys.add_offer(handshake);
    std::string offer;
    lt::bencode(std::back_inserter(offer), handshake);
    peer.write(BarePeer::extended(0, offer));
    REQUIRE(peer.read_until([&] { return !peer.extension_handshake.empty(); }));
    const std::string message = keys.take_offer(lt::bdecode(peer.extension_handshake), proves_to);
    REQUIRE_FALSE(message.empty());
    proof = BarePeer::extended(message[0], message.substr(1));
  }

  // Whether the seed serves it after this.
  bool is_served_after(const std::string& message) {
    peer.write(message + BarePeer::interested());
    const auto served = [&] { return peer.payload[0] >= Content::piece_size; };
    // More than once, since the first unchoke may be the one that libtorrent sends on its own.
    for (int tries = 0; tries < 30 && !served(); ++tries) {
      if (!peer.read_until([&] { return !peer.choked; }) || peer.closed) break;
      peer.write(BarePeer::requests(0, 1));
      peer.read_until(served, std::chrono::seconds(1));
    }
    return served();
  }

  BarePeer peer;
  std::string proof;
};

}  // namespace

TEST_CASE("a proof of a ring key opens the connection that it was made for and no other") {
  const Content content(8);
  const Node seed(1, content, true,
                  choking_on_ring(GENERATE("plxu", "stock"), ring_member(1, true)));
  const choker::Address address = seed.session.endpoint().address;

  Prover member(seed, content, 0x7f420001, address);
  CHECK(member.is_served_after(member.proof));

  Prover replayer(seed, content, 0x7f430001, address);
  CHECK_FALSE(replayer.is_served_after(member.proof));
  CHECK(replayer.peer.closed);

  // The member answered the seed's challenge, but on its own connection to a go-between.
  Prover go_between(seed, content, 0x7f440001, choker::Address::v4(0x7f440001));
  CHECK_FALSE(go_between.is_served_after(go_between.proof));
  CHECK(go_between.peer.closed);
}

TEST_CASE("a peer without a ring key is served unless we trade with members only") {
  const Content content(8);
  const bool members_only = GENERATE(true, false);
  const Node seed(1, content, true,
                  choking_on_ring(GENERATE("plxu", "stock"), ring_member(1, members_only)));
  if (members_only) {
    BarePeer stranger(seed, content, 0x7f420001, true,
                      BarePeer::interested() + BarePeer::requests(0, 8));
    CHECK(stranger.read_until([&] { return stranger.closed; }));
    CHECK(stranger.payload.empty());
  } else {
    const Node stranger(2, content, false, choking_by("stock"));
    stranger.connect_to(seed);
    CHECK(soon([&] { return stranger.complete(); }));
  }
}

TEST_CASE("the ledger follows a ring key from one address to another") {
  const Content content(8);
  const Node seed(1, content, true, choking_on_ring("plxu", ring_member(1, false)));
  for (const std::uint32_t address : {0x7f420001, 0x7f430001}) {
    Prover member(seed, content, address, seed.session.endpoint().address);
    REQUIRE(member.is_served_after(member.proof));
  }
  choker::Ledger ledger;
  load_ledger(seed.session.choking().save_ledger(), ledger);
  const auto key = choker::Address::of_key(ring_member(9, false)->notary().key());
  choker::Bytes taken = 0;
  ledger.for_each([&](const choker::LedgerKey& name, const choker::Account& account) {
    if (name.address == key) taken += account.sent;
  });
  CHECK(taken == 2 * Content::piece_size);
}

}  // namespace plexus::protocol_ext::test
