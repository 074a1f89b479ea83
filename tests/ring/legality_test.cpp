#include "ring/proof.hpp"
#include "tests/ring/community.hpp"
#include "tests/support/catch.hpp"

namespace plexus::ring {
namespace {

// Greets every member with the certificate, from its endpoint and with its key.
void greet_everyone(Community& ring, const Certificate& certificate, const SecretKey& secret) {
  for (const auto& member : ring.members) {
    Hello hello{.to = member.place().id, .challenge = 7};
    hello.greeter = {certificate,
                     ring.notary(secret).sign(Purpose::hello, pack(hello.challenge, hello.to))};
    ring.ask(member.endpoint, hello, certificate.endpoint);
  }
}

Id claimed_id(Community& ring, const Certificate& certificate) {
  return leading_number(ring.crypto->hash(pack(certificate)));
}

std::uint64_t drops_in(const Community& ring, Drop why) {
  std::uint64_t total = 0;
  for (const auto& member : ring.members) total += member.node->status().drops.of(why);
  return total;
}

// Takes its first place and no other.
class Squatter : public Node {
 public:
  using Node::Node;

 protected:
  Reply answer(const Endpoint& from, const Request& request) override {
    if (table() != nullptr && std::holds_alternative<Move>(request)) return Done{};
    return Node::answer(from, request);
  }
};

// Says that it is the successor of every place.
class Usurper : public Node {
 public:
  using Node::Node;

 protected:
  Reply answer(const Endpoint& from, const Request& request) override {
    if (table() == nullptr || !std::holds_alternative<Find>(request)) {
      return Node::answer(from, request);
    }
    Found found{Knowledge::all};
    found.members.add(table()->self());
    return found;
  }
};

TEST_CASE("A forged id is rejected and a genuine one is not") {
  Community ring;
  ring.grow(5);
  const SecretKey secret = ring.new_secret();
  const Member genuine =
      ring.notary(ring.authority_secrets[0])
          .certify(ring.crypto->public_key(secret), ring.new_endpoint(), ring.now());
  Certificate forged = genuine;

  SECTION("signed by its holder") {
    forged.signature = ring.notary(secret).sign(Purpose::certificate, signed_part(forged));
  }
  SECTION("with another time") { forged.issued += 1us; }
  SECTION("from an authority that does not exist") { forged.authority = 200; }
  SECTION("from the same authority on another ring") {
    Charter other = ring.charter;
    other.authorities.pop_back();
    forged = Notary(other, ring.authority_secrets[0], ring.crypto)
                 .certify(genuine.key, genuine.endpoint, ring.now());
  }
  SECTION("with the group's order added to the signature") {
    constexpr Digest order{0xed, 0xd3, 0xf5, 0x5c, 0x1a, 0x63, 0x12, 0x58, 0xd6, 0x9c, 0xf7,
                           0xa2, 0xde, 0xf9, 0xde, 0x14, 0,    0,    0,    0,    0,    0,
                           0,    0,    0,    0,    0,    0,    0,    0,    0,    0x10};
    unsigned carry = 0;
    for (std::size_t i = 0; i < order.size(); ++i, carry >>= 8U) {
      carry += forged.signature[32 + i] + order[i];
      forged.signature[32 + i] = static_cast<std::uint8_t>(carry);
    }
  }
  greet_everyone(ring, forged, secret);
  CHECK(ring.believers_in(claimed_id(ring, forged)) == 0);
  CHECK(drops_in(ring, Drop::forged) == 5);

  greet_everyone(ring, genuine, ring.new_secret());
  CHECK(ring.believers_in(genuine.id) == 0);
  greet_everyone(ring, genuine, secret);
  CHECK(ring.believers_in(genuine.id) == 5);
}

TEST_CASE("A hoarded old id is rejected even by members who came later") {
  Community ring;
  ring.grow(5);
  const auto hoarder = ring.members.front();
  const Member hoarded = hoarder.place();
  ring.network.act(hoarder.endpoint, [&] { hoarder.node->rejoin(); });
  ring.run_for(15s);
  REQUIRE(hoarder.place().id != hoarded.id);
  ring.kill(hoarder.endpoint);
  ring.run_for(30s);
  ring.grow(3);
  ring.run_for(5s);

  const std::uint64_t before = drops_in(ring, Drop::expelled);
  greet_everyone(ring, hoarded, hoarder.secret);
  CHECK(ring.believers_in(hoarded.id) == 0);
  CHECK(drops_in(ring, Drop::expelled) == before + 7);
}

TEST_CASE("A member that is killed and started again still rejects a hoarded id") {
  Community ring(1);
  ring.grow(2);
  const auto hoarder = ring.members[0];
  const auto killed = ring.members[1];
  const Member hoarded = hoarder.place();
  ring.network.act(hoarder.endpoint, [&] { hoarder.node->rejoin(); });
  ring.run_for(15s);
  const std::string stored = pack(killed.node->memory());
  ring.kill_authority(0);
  ring.kill(hoarder.endpoint);
  ring.kill(killed.endpoint);

  ring.start_at(killed.endpoint, killed.secret, unpack<NodeMemory>(stored).value());
  greet_everyone(ring, hoarded, hoarder.secret);
  CHECK(ring.believers_in(hoarded.id) == 0);
  CHECK(drops_in(ring, Drop::expelled) == 1);
}

TEST_CASE("An expired certificate is rejected") {
  Community ring;
  ring.grow(3);
  const SecretKey secret = ring.new_secret();
  const Time issued =
      ring.now() + GENERATE_REF(-ring.charter.certificate_lifetime - 1s, Duration(1h));
  const Member stale = ring.notary(ring.authority_secrets[0])
                           .certify(ring.crypto->public_key(secret), ring.new_endpoint(), issued);
  greet_everyone(ring, stale, secret);
  CHECK(ring.believers_in(stale.id) == 0);
  CHECK(drops_in(ring, Drop::expired) == 3);
}

TEST_CASE("A member that refuses to move is rejected") {
  Community ring(1);
  ring.grow(5);
  const auto squatter = ring.join<Squatter>();
  const Member place = squatter.place();
  REQUIRE(ring.believers_in(place.id) == 5);

  const Roster& roster = ring.authorities[0]->roster();
  for (int joins = 0; joins < 40 && !roster.outdated(place); ++joins) ring.join();
  REQUIRE(roster.outdated(place));
  ring.run_for(30s);
  CHECK(squatter.place().id == place.id);
  CHECK(ring.believers_in(place.id) == 0);
}

TEST_CASE("Liars cannot make an authority expel honest members") {
  Community ring(1);
  for (int count = 0; count < 16; ++count) count % 4 == 0 ? ring.join() : ring.join<Usurper>();
  ring.run_for(Ticket::grace);
  ring.grow(6);
  CHECK(ring.joins() == 22);
  for (const auto& member : ring.members) {
    CHECK_FALSE(ring.authorities[0]->roster().outdated(member.place()));
  }
}

TEST_CASE("A forged ticket expels nobody") {
  Community ring;
  ring.grow(4);
  Ticket ticket{.issued = ring.now() + 1min};
  ticket.cleared.add(Arc::whole());
  ticket.signature = ring.notary(ring.members[0].secret).sign(Purpose::ticket, signed_part(ticket));
  for (const auto& member : ring.members) ring.ask(member.endpoint, Tell{ticket});
  CHECK(drops_in(ring, Drop::forged) == 4);
  CHECK(ring.consistent());
}

TEST_CASE("An expired ticket expels nobody") {
  Community ring;
  ring.grow(3);
  Ticket ticket;
  ticket.ended.add(ring.members[0].place().id);
  const Time issued = ring.now() - ring.charter.certificate_lifetime - 1s;
  ticket = ring.notary(ring.authority_secrets[0]).seal(ticket, issued);
  for (const auto& member : ring.members) ring.ask(member.endpoint, Tell{ticket});
  CHECK(drops_in(ring, Drop::expired) == 3);
  CHECK(ring.consistent());
}

TEST_CASE("Replayed joins and moves change nothing") {
  Community ring(1);
  std::optional<Join> join;
  std::optional<Move> move;
  ring.passes = [&](const Endpoint&, const Datagram& datagram) {
    if (!join) join = request_in<Join>(datagram);
    if (!move) move = request_in<Move>(datagram);
    return true;
  };
  const auto founder = ring.join();
  ring.join();
  const Member place = founder.place();
  REQUIRE(move.value().certificate != place);

  CHECK_FALSE(ring.ask(founder.endpoint, *move));
  const Endpoint authority = ring.charter.authorities[0].endpoint;
  CHECK(ring.ask(authority, join.value()).value().admission == Admission::invalid);
  CHECK(ring.ask(authority, *join, founder.endpoint).value().admission != Admission::accepted);
  CHECK(founder.place().id == place.id);
  CHECK(ring.joins() == 2);
}

TEST_CASE("Only an authority can have a member certified again") {
  Community ring;
  const auto member = ring.join();
  const Endpoint own_authority = ring.charter.authorities[member.place().authority].endpoint;
  Renew renew{0, ring.now(), member.place()};
  renew.signature = ring.notary(member.secret).sign(Purpose::renew, signed_part(renew));
  CHECK_FALSE(ring.ask(own_authority, renew));
  renew.signature = ring.notary(ring.authority_secrets[0]).sign(Purpose::renew, signed_part(renew));
  CHECK(ring.ask(own_authority, renew).value().items.size() == 1);
}

TEST_CASE("A proof of a key is good on its own connection only") {
  Community ring;
  ring.grow(2);
  const auto prover = ring.members[0];
  Notary verifier = ring.notary(ring.members[1].secret);
  const Address address = ring.members[1].endpoint.address;
  const ProofContext context{{2}, {3}};
  const auto prove = [&](const SecretKey& secret, const Address& to) {
    return make_proof(ring.notary(secret), prover.place(), context, to);
  };
  const auto check = [&](const std::string& proof, const ProofContext& seen) {
    return check_proof(verifier, proof, seen, {address}, ring.now());
  };
  const std::string proof = prove(prover.secret, address);
  CHECK(check(proof, context) == prover.place().key);

  CHECK_FALSE(check(proof, {{9}, {3}}));  // replayed on a later connection
  CHECK_FALSE(check(proof, {{3}, {2}}));  // sent back the other way
  CHECK_FALSE(check(prove(prover.secret, v4_address(1)), context));  // made for a go-between
  CHECK_FALSE(check(prove(ring.new_secret(), address), context));    // another's certificate
  CHECK_FALSE(check(proof + "x", context));
  Notary itself = ring.notary(prover.secret);
  CHECK_FALSE(check_proof(itself, proof, context, {address}, ring.now()));
}

}  // namespace
}  // namespace plexus::ring
