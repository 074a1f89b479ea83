// Old ids that no member has a ticket against.
#include "tests/ring/community.hpp"
#include "tests/support/catch.hpp"

namespace plexus::ring {
namespace {

// Answers at any place, and offers each that it has held.
class Hoarder : public Actor {
 public:
  using Actor::Actor;

  Endpoint endpoint;
  std::vector<Member> places;  // the last is its present one

 protected:
  Reply answer(const Endpoint& /*from*/, const Request& request) override {
    const auto* hello = std::get_if<Hello>(&request);
    if (hello == nullptr) return Declined{};
    return Welcome{notary().sign(Purpose::welcome, pack(hello->challenge, hello->to))};
  }
};

// Says that every certificate has ended, and signs that with its own key.
class FalseAuthority : public Actor {
 public:
  using Actor::Actor;

 protected:
  Reply answer(const Endpoint& /*from*/, const Request& request) override {
    const auto* audit = std::get_if<Audit>(&request);
    if (audit == nullptr) return Declined{};
    Cutoffs cutoffs;
    cutoffs.times.assign(audit->keys.size(), now());
    cutoffs.signature = notary().sign(Purpose::audit, pack(*audit, cutoffs.times));
    return cutoffs;
  }
};

// Four honest members with empty wallets, and hoarders whom only the authorities know.
class TicketlessRing : public Community {
 public:
  explicit TicketlessRing(int hoarder_count, std::uint64_t seed = 1) : Community(2, {}, seed) {
    NodeMemory memory;
    for (int count = 0; count < 4; ++count) {
      const SecretKey secret = new_secret();
      const Member place = certify(secret, new_endpoint(), 1h);
      memory.certificate = place;
      start_at(place.endpoint, secret, memory);
      memory.contacts.add(place);
      roster.roster.add({place});
    }
    for (int count = 0; count < hoarder_count; ++count) add_hoarder();
    for (std::size_t index = 0; index < authorities.size(); ++index) start_authority(index, roster);
    run_for(90s);
  }

  // Each hoarder greets each member from its place of that number.
  void offer(std::size_t number) {
    for (const auto& hoarder : hoarders) {
      network.act(hoarder->endpoint, [&] {
        for (const Participant& member : members) {
          hoarder->hail(member.place(), {.greeter = Hello::Greeter{hoarder->places.at(number)}},
                        [](const Welcome* /*welcome*/) {});
        }
      });
    }
    run_for(100ms);
  }

  AuthorityMemory roster;
  std::vector<std::shared_ptr<Hoarder>> hoarders;

 private:
  Member certify(const SecretKey& secret, const Endpoint& endpoint, Duration age) {
    return notary(authority_secrets[0]).certify(crypto->public_key(secret), endpoint, now() - age);
  }

  void add_hoarder() {
    const SecretKey secret = new_secret();
    const auto hoarder = hoarders.emplace_back(std::make_shared<Hoarder>(setup(secret)));
    hoarder->endpoint = new_endpoint();
    for (const Duration age : {4h, 3h, 2h}) {
      hoarder->places.push_back(certify(secret, hoarder->endpoint, age));
    }
    roster.roster.add({hoarder->places.back(), Roster::Presence::away});
    network.attach(hoarder->endpoint, hoarder);
  }
};

TEST_CASE("Members whom old ids have parted come together again without a ticket") {
  TicketlessRing ring(100, GENERATE(1, 2));
  REQUIRE(ring.consistent());
  ring.offer(0);
  REQUIRE(std::ranges::any_of(
      ring.members, [&](const auto& member) { return ring.believers_in(member.place().id) < 3; }));

  ring.run_for(70s);
  CHECK(ring.consistent());
  for (const auto& member : ring.members) CHECK(member.node->status().tickets == 0);
}

TEST_CASE("One audit ends all of a key's old ids and spares its present one") {
  TicketlessRing ring(1);
  SECTION("with both authorities") {}
  SECTION("with the first down") { ring.kill_authority(0); }
  SECTION("with the second down") { ring.kill_authority(1); }
  const std::vector<Member>& places = ring.hoarders[0]->places;
  ring.offer(0);
  REQUIRE(ring.believers_in(places[0].id) > 0);
  ring.run_for(63s);
  CHECK(ring.believers_in(places[0].id) == 0);
  CHECK(ring.members[0].node->status().drops.of(Drop::expelled) > 0);

  ring.offer(1);
  CHECK(ring.believers_in(places[1].id) == 0);
  ring.offer(2);
  ring.run_for(63s);
  CHECK(ring.believers_in(places[2].id) == 4);
}

TEST_CASE("An audit ends the last place of a key that was expelled") {
  TicketlessRing ring(1);
  ring.roster.roster.back().presence = Roster::Presence::expelled;
  for (std::size_t index = 0; index < 2; ++index) ring.start_authority(index, ring.roster);
  const Id last = ring.hoarders[0]->places[2].id;
  ring.offer(2);
  REQUIRE(ring.believers_in(last) > 0);
  ring.run_for(61s);
  CHECK(ring.believers_in(last) == 0);
}

TEST_CASE("An audit expels nobody unless an authority knows better") {
  TicketlessRing ring(1);
  int audits = 0;
  ring.passes = [&](const Endpoint& /*from*/, const Datagram& datagram) {
    audits += request_in<Audit>(datagram) ? 1 : 0;
    return !request_in<CheckIn>(datagram);  // which would fill an empty list
  };
  SECTION("the authorities have lost their lists") {
    for (std::size_t index = 0; index < 2; ++index) ring.start_authority(index);
  }
  SECTION("they are down") {
    for (std::size_t index = 0; index < 2; ++index) ring.kill_authority(index);
  }
  SECTION("others answer in their place") {
    for (const auto& seat : ring.charter.authorities) {
      ring.network.attach(seat.endpoint,
                          std::make_shared<FalseAuthority>(ring.setup(ring.new_secret())));
    }
  }
  ring.offer(2);
  ring.run_for(65s);
  CHECK(audits >= 4);
  for (const auto& member : ring.members) {
    CHECK(member.node->status().neighbours == 4);
    CHECK(member.node->status().drops.of(Drop::expelled) == 0);
  }
}

TEST_CASE("A neighbour that comes and goes cannot turn members on the authorities") {
  TicketlessRing ring(1);
  std::size_t audits = 0;
  ring.passes = [&](const Endpoint& /*from*/, const Datagram& datagram) {
    audits += request_in<Audit>(datagram) ? 1 : 0;
    return true;
  };
  Hoarder& restless = *ring.hoarders[0];
  for (int second = 0; second < 60; ++second) {
    ring.offer(2);
    ring.network.act(restless.endpoint, [&] {
      for (const auto& member : ring.members) {
        restless.ask(member.endpoint, Leave{restless.places[2].id});
      }
    });
    ring.run_for(900ms);
  }
  CHECK(audits <= 5 * ring.members.size());
}

}  // namespace
}  // namespace plexus::ring
