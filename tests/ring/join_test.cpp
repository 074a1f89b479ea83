#include "tests/ring/community.hpp"
#include "tests/support/catch.hpp"

namespace plexus::ring {
namespace {

std::map<Endpoint, Member> places_in(const Community& ring) {
  std::map<Endpoint, Member> places;
  for (const auto& member : ring.members) places[member.endpoint] = member.place();
  return places;
}

Member successor_of(Id id, const std::map<Endpoint, Member>& places) {
  return std::ranges::min_element(places, {}, [&](auto& it) { return it.second.id - id; })->second;
}

bool has_problem(const Community::Participant& who, std::string_view words) {
  const NodeStatus status = who.node->status();
  return !status.place && status.problem.find(words) != std::string::npos;
}

TEST_CASE("A join displaces the newcomer's successor and then that one's") {
  Community ring(3);
  ring.grow(10);
  for (int trial = 0; trial < 4; ++trial) {
    auto before = places_in(ring);
    const Member newcomer = ring.join().place();
    const auto after = places_in(ring);

    const Member second = successor_of(newcomer.id, before);
    before.erase(second.endpoint);
    const Member third = successor_of(after.at(second.endpoint).id, before);
    before.erase(third.endpoint);
    for (const Member& displaced : {second, third}) {
      CHECK(after.at(displaced.endpoint).id != displaced.id);
      CHECK(after.at(displaced.endpoint).authority == displaced.authority);
    }
    for (const auto& [endpoint, place] : before) CHECK(after.at(endpoint).id == place.id);
  }
  CHECK(ring.consistent());
}

TEST_CASE("Founders who start at once form one ring and none is expelled") {
  Community ring(3, {}, GENERATE(1, 2, 3));
  for (int count = 0; count < 12; ++count) ring.start_at(ring.new_endpoint(), ring.new_secret());
  ring.run_for(30s);
  CHECK(ring.consistent());

  // The founders' certificates are now older than every ticket to come.
  ring.grow(3);
  ring.run_for(30s);
  CHECK(ring.consistent());
  CHECK(ring.joins() == 15);
}

TEST_CASE("A ring larger than a neighbourhood settles although datagrams are lost") {
  Community ring;
  ring.passes = [lose = ring.random()](const Endpoint&, const Datagram&) {
    return lose() % 50 != 0;
  };
  ring.grow(40);
  ring.passes = {};
  ring.run_for(70s);
  CHECK(ring.consistent());
}

TEST_CASE("Another authority certifies a displaced member whose own is down") {
  Community ring;
  ring.kill_authority(1);
  ring.grow(4);
  ring.start_authority(1);
  ring.run_for(1s);
  ring.kill_authority(0);
  ring.join();
  ring.run_for(5s);
  CHECK(std::ranges::count_if(ring.members, [](auto& it) { return it.place().authority == 1; }) ==
        3);
  CHECK(ring.consistent());
}

TEST_CASE("A silent member is skipped and loses its place and joins again when it is back") {
  Community ring(1);
  ring.grow(6);
  ring.run_for(Ticket::grace);
  const auto silent = ring.members.front();
  const Member old = silent.place();
  ring.kill(silent.endpoint);
  const auto expelled = [&] { return ring.members.front().node->wallet().expels(old); };
  for (int joins = 0; joins < 40 && !expelled(); ++joins) ring.grow(1);
  REQUIRE(expelled());

  const auto back = ring.start_at(silent.endpoint, silent.secret, silent.node->memory());
  ring.run_for(10s);
  CHECK(back.place().id != old.id);
  CHECK(ring.consistent());
}

TEST_CASE("Nobody sees a new certificate before the last turn") {
  Community ring(1);
  ring.grow(6);
  const Endpoint authority = ring.charter.authorities[0].endpoint;
  int moves = 0;
  int questions_after_a_move = 0;
  ring.passes = [&](const Endpoint& from, const Datagram& datagram) {
    if (from != authority) return true;
    if (request_in<Move>(datagram)) ++moves;
    if (moves > 0 && (request_in<Hello>(datagram) || request_in<Find>(datagram))) {
      ++questions_after_a_move;
    }
    return true;
  };
  ring.join();
  CHECK(moves >= 3);
  CHECK(questions_after_a_move == 0);
}

TEST_CASE("A newcomer who walks away has still shuffled the ring") {
  Community ring(1);
  ring.grow(6);
  const auto before = places_in(ring);
  const auto quitter = ring.start_at(ring.new_endpoint(), ring.new_secret());
  ring.run_for(55ms);
  REQUIRE_FALSE(quitter.node->status().place);
  ring.kill(quitter.endpoint);
  ring.run_for(2s);
  CHECK(std::ranges::count_if(ring.members, [&](const auto& member) {
          return member.place().id != before.at(member.endpoint).id;
        }) == 2);
}

TEST_CASE("With every authority down members go on and a newcomer is told why it cannot join") {
  Community ring;
  ring.grow(6);
  ring.kill_authority(0);
  ring.kill_authority(1);
  const auto restarted = ring.members.back();
  ring.kill(restarted.endpoint);
  ring.run_for(1min);
  const auto back = ring.start_at(restarted.endpoint, restarted.secret, restarted.node->memory());
  ring.run_for(2s);
  CHECK(back.place().id == restarted.place().id);
  CHECK(ring.consistent());

  const auto newcomer = ring.join();
  ring.run_for(2s);
  CHECK(has_problem(newcomer, "no authority answers"));
  ring.start_authority(0, ring.authorities[0]->memory());
  ring.run_for(20s);
  CHECK(newcomer.node->status().problem.empty());
  CHECK(ring.consistent());
}

TEST_CASE("A member whose own link failed finds its way back without an authority") {
  Community ring(1);
  ring.grow(5);
  ring.kill_authority(0);
  const auto cut = ring.members.front();
  ring.passes = [&](const Endpoint& from, const Datagram& datagram) {
    return from != cut.endpoint && datagram.to != cut.endpoint;
  };
  ring.run_for(1min);
  REQUIRE(cut.node->status().neighbours == 0);
  ring.passes = {};
  ring.run_for(90s);
  CHECK(ring.consistent());
}

TEST_CASE("A member that comes back at another address keeps its key and ends its old place") {
  Community ring;
  ring.grow(5);
  const auto moved = ring.members.front();
  ring.kill(moved.endpoint);
  const auto back = ring.start_at(ring.new_endpoint(), moved.secret, moved.node->memory());
  ring.run_for(5s);
  CHECK(back.place().endpoint == back.endpoint);
  CHECK(back.place().key == moved.place().key);
  CHECK(ring.members.front().node->wallet().expels(moved.place()));
}

TEST_CASE("A member renews its certificate before it expires") {
  Community ring(1, {.certificate_lifetime = 1h});
  const auto member = ring.join();
  ring.run_for(3h);
  CHECK(member.node->status().place);
}

TEST_CASE("Authorities together admit only so many keys from one prefix") {
  Community ring(2, {.keys_per_prefix = 2});
  const auto from_one_site = [&](std::uint32_t host) {
    auto member = ring.start_at({v4_address(0xc0000200 + host), 1}, ring.new_secret());
    ring.run_for(1s);
    return member;
  };
  CHECK(from_one_site(1).node->status().place);
  CHECK(from_one_site(2).node->status().place);
  for (std::size_t index = 0; index < 2; ++index) {
    ring.start_authority(index, ring.authorities[index]->memory());
  }
  for (std::uint32_t host = 3; host < 8; ++host) {
    CHECK(has_problem(from_one_site(host), "as many members"));
  }
  CHECK(ring.join().node->status().place);
}

TEST_CASE("One prefix may join only so often") {
  Community ring(1, {.joins_per_hour = 3});
  const auto restless = ring.join();
  for (int attempt = 0; attempt < 6; ++attempt) {
    ring.run_for(90s);
    ring.network.act(restless.endpoint, [&] { restless.node->rejoin(); });
  }
  CHECK(ring.joins() == 3);
  CHECK(restless.node->status().problem.find("too often") != std::string::npos);
}

TEST_CASE("A closed ring admits as many as an invitation has seats") {
  Community ring(2, {.invitation_only = true});
  const auto with = [&](const Invitation& invitation) {
    auto member = ring.start_at(ring.new_endpoint(), ring.new_secret(), NodeMemory{}, invitation);
    ring.run_for(1s);
    return member;
  };
  const Notary issuer = ring.notary(ring.authority_secrets[0]);
  const Invitation invitation = issuer.invite(2, ring.now() + 1h, ring.random());

  CHECK(has_problem(ring.join(), "by invitation only"));
  CHECK(has_problem(with(issuer.invite(2, ring.now() - 1s, ring.random())), "expired"));
  Invitation enlarged = invitation;
  enlarged.voucher.seats = 100;
  CHECK(has_problem(with(enlarged), "invitation"));
  const Invitation overheard{invitation.voucher, ring.new_secret()};
  CHECK(has_problem(with(overheard), "invitation"));

  CHECK(with(invitation).node->status().place);
  CHECK(with(invitation).node->status().place);
  for (int extra = 0; extra < 4; ++extra) CHECK(has_problem(with(invitation), "used up"));
}

}  // namespace
}  // namespace plexus::ring
