#include "choker/starter_set.hpp"
#include "tests/choker/rig.hpp"
#include "tests/support/catch.hpp"

namespace plexus::choker::test {
namespace {

constexpr int pieces_in_copy = 40;

struct SeedRig : Rig {
  explicit SeedRig(double cap = 1.25, std::shared_ptr<Host> earlier = nullptr)
      : Rig("plxu", {.seeding = true,
                     .drain_cap = cap,
                     .pieces = pieces_in_copy,
                     .upload = kib_per_second(1024),
                     .host = std::move(earlier)}) {}

  // One connection, which takes up to a copy. Gives the copies that it got.
  double visit(const Endpoint& from, bool reports_progress) {
    const PeerId id = add({.pieces = 0, .endpoint = from});
    const Bytes copy = pieces_in_copy * piece_size;
    for (int steps = 0; steps < 40 && peer(id).sent < copy; ++steps) {
      run(one_round / 20);
      if (reports_progress)
        choker->peer_progressed(now, id, static_cast<int>(peer(id).sent / piece_size));
    }
    const double copies = static_cast<double>(peer(id).sent) / static_cast<double>(copy);
    remove(id);
    return copies;
  }

  double visits(int count, const Endpoint& from, bool reports_progress) {
    double copies = 0;
    while (count-- > 0) copies += visit(from, reports_progress);
    return copies;
  }
};

// The numbered host in one /24, or in one IPv6 /56.
Endpoint on_campus(int number, bool ipv6 = false) {
  Address address = ipv6 ? Address{{0x20, 0x01, 0x0d, 0xb8}} : Address::v4(0x0b000100);
  address.bytes[ipv6 ? 7 : 15] = static_cast<std::uint8_t>(number);
  return {address, 6881};
}

}  // namespace

TEST_CASE("an address that reports no progress is stopped at the cap and the user is told") {
  SeedRig rig;
  const double copies = rig.visits(6, on_campus(1), false);
  CHECK(copies > 1);
  CHECK(copies <= 1.25);
  const DrainStopped news = rig.taken<DrainStopped>().at(0);
  CHECK(news.address == on_campus(1).address);
  CHECK_FALSE(news.whole_network);

  SeedRig restarted(1.25, rig.host);
  restarted.now = rig.now;
  CHECK(restarted.visit(on_campus(1), false) == 0);
  CHECK(restarted.visit(on_campus(2), false) >= 1);
  restarted.now = news.until;
  CHECK(restarted.visit(on_campus(1), false) >= 1);
}

TEST_CASE("an expired record does not keep an address from a downloader's starter pieces") {
  SeedRig seed;
  seed.visits(6, on_campus(1), false);
  Rig rig("plxu", {.pieces = pieces_in_copy, .host = seed.host});
  rig.choker->piece_passed(rig.now, starter_set(rig.choker->torrent(), on_campus(1).address).at(0));
  const auto offers_at = [&](Time when) {
    rig.now = when;
    const PeerId id = rig.add({.pieces = 0, .endpoint = on_campus(1)});
    rig.run(one_round);
    rig.remove(id);
    return rig.taken<OfferStarter>().size();
  };
  CHECK(offers_at(seed.now) == 0);
  CHECK(offers_at(seed.taken<DrainStopped>().at(0).until) == 1);
}

TEST_CASE("the cap can be raised or turned off") {
  CHECK(SeedRig(3).visits(6, on_campus(1), false) == Approx(2.9).margin(0.1));
  CHECK(SeedRig(0).visits(6, on_campus(1), false) >= 6);
}

TEST_CASE("three downloads behind one address finish and faked progress buys at most four") {
  SeedRig rig;
  for (int person = 0; person < 3; ++person) CHECK(rig.visit(on_campus(1), true) >= 1);
  CHECK(rig.visits(5, on_campus(1), true) <= 1);
}

TEST_CASE("rotating through a network buys at most four copies") {
  SeedRig rig;
  const bool ipv6 = GENERATE(false, true);
  double copies = 0;
  for (int number = 1; number <= 30; ++number) copies += rig.visit(on_campus(number, ipv6), false);
  CHECK(copies > 3);
  CHECK(copies <= 4);
  CHECK(rig.taken<DrainStopped>().back().whole_network);
}

TEST_CASE("an honest campus finishes and so does a newcomer beside an abuser") {
  SeedRig rig;
  for (int number = 1; number <= 30; ++number) CHECK(rig.visit(on_campus(number), true) >= 1);
  for (int number = 31; number <= 40; ++number) rig.visit(on_campus(number), false);
  REQUIRE(rig.visit(on_campus(41), false) == 0);

  rig.actions.clear();
  const PeerId newcomer = rig.add({.pieces = 0, .endpoint = on_campus(42)});
  rig.run(one_round);
  rig.choker->payload_sent(rig.now, newcomer, rig.taken<OfferStarter>().at(0).pieces.at(0),
                           Rig::piece_size);
  rig.choker->peer_progressed(rig.now, newcomer, 1);
  for (int steps = 0; steps < 100; ++steps) {
    rig.run(one_round / 20);
    rig.choker->peer_progressed(rig.now, newcomer,
                                static_cast<int>(rig.peer(newcomer).sent / Rig::piece_size));
  }
  CHECK(rig.peer(newcomer).sent >= pieces_in_copy * Rig::piece_size);
}

TEST_CASE("one faked announcement does not lift a network's cap") {
  SeedRig rig;
  for (int number = 1; number <= 6; ++number) rig.visit(on_campus(number), false);
  const PeerId liar = rig.add({.pieces = 0, .endpoint = on_campus(7)});
  rig.choker->payload_sent(rig.now, liar, 0, block_size);
  rig.choker->peer_progressed(rig.now, liar, 1);
  rig.run(one_period);
  CHECK(rig.peer(liar).sent == 3 * Rig::piece_size);
}

}  // namespace plexus::choker::test
