#include "lab/link/link.hpp"

#include "tests/support/catch.hpp"

namespace plexus::lab {
namespace {

using namespace std::chrono_literals;

const choker::Endpoint home{choker::Address::v4(0xc6120101), 6881};
const choker::Endpoint far{choker::Address::v4(0xc6120201), 7000};
const Link::Moment start = Link::Moment() + 1h;

Packet packet_of(const choker::Endpoint& from, const choker::Endpoint& to,
                 int protocol = Packet::udp) {
  std::string bytes(12, 0);
  bytes[0] = 0x45;
  bytes[9] = static_cast<char>(protocol);
  for (const auto& each : {from, to})
    bytes.append(each.address.bytes.begin() + 12, each.address.bytes.end());
  for (const auto& each : {from, to}) bytes += protocol_ext::to_big_endian(each.port, 2);
  bytes.resize(1000);
  return Packet::from(bytes).value();
}

}  // namespace

TEST_CASE("A link sends at its rate and drops what would wait longer than its queue") {
  Link link({.upload = {100'000}, .download = {500'000}, .delay = 30ms, .queue = 95ms}, 1);
  for (int number = 1; number <= 10; ++number) {
    const auto due = link.send(packet_of(home, far), start);
    CHECK(std::chrono::round<std::chrono::microseconds>(due.value() - start) ==
          number * 10ms + 30ms);
  }
  CHECK_FALSE(link.send(packet_of(home, far), start));
  CHECK(link.counts().carried == 10'000);
  CHECK(link.counts().queueing == Approx(0.1 * 0.1 / 2));
  CHECK(link.send(packet_of(home, far), start + 10ms));
  CHECK(std::chrono::round<std::chrono::microseconds>(
            link.receive(packet_of(far, home), start).value() - start) == 32ms);
}

TEST_CASE("A link that is kept full has its queue's length as its mean delay") {
  Link link({.upload = {100'000}, .queue = 500ms}, 1);
  for (auto time = 0ms; time < 100s; time += 5ms) link.send(packet_of(home, far), start + time);
  CHECK(link.counts().queueing / 100 == Approx(0.5).epsilon(0.02));
  CHECK(link.counts().carried == Approx(100'000 * 100).epsilon(0.01));
}

TEST_CASE("A link loses its share of what it sends and nothing that it receives") {
  Link link({.loss = 0.03}, GENERATE(1, 2, 3));
  int lost = 0;
  int received = 0;
  for (int number = 0; number < 50'000; ++number) {
    lost += link.send(packet_of(home, far), start) ? 0 : 1;
    received += link.receive(packet_of(far, home), start) ? 1 : 0;
  }
  CHECK(lost == Approx(1500).epsilon(0.1));
  CHECK(received == 50'000);
}

TEST_CASE("A NAT passes only replies and forgets an idle UDP flow") {
  Link link({.nat = true}, 1);
  CHECK_FALSE(link.admits(packet_of(far, home), start));
  link.send(packet_of(home, far), start);
  link.send(packet_of({home.address, 40000}, far, Packet::tcp), start);
  CHECK(link.admits(packet_of(far, home), start + 100s));
  CHECK_FALSE(link.admits(packet_of(far, home, Packet::tcp), start));
  CHECK_FALSE(link.admits(packet_of({far.address, 7001}, home), start));
  CHECK_FALSE(link.admits(packet_of({choker::Address::v4(0xc6120301), far.port}, home), start));
  CHECK_FALSE(link.admits(packet_of(far, {home.address, 6882}), start));
  CHECK(link.admits(packet_of(far, home), start + 200s));
  CHECK_FALSE(link.admits(packet_of(far, home), start + 400s));
  CHECK(link.admits(packet_of(far, {home.address, 40000}, Packet::tcp), start + 400s));
}

TEST_CASE("What is not a whole IPv4 header is no packet and a short one has no ports") {
  CHECK_FALSE(Packet::from(std::string(19, 0x45)));
  CHECK_FALSE(Packet::from(std::string(60, 0x60)));
  CHECK(Packet::from(std::string(20, 0x4f))->target().port == 0);
}

}  // namespace plexus::lab
