// What the governor stands on: the pacer, and the meter of uTP.
#include "client/engine/uplink/pacer.hpp"
#include "client/net/utp_meter.hpp"
#include "protocol_ext/compact.hpp"
#include "tests/support/catch.hpp"

namespace plexus::test {
namespace {

using namespace std::chrono_literals;

struct PacerRig {
  client::Pacer pacer;
  choker::Time now;
  std::string sent;

  PacerRig() { pacer.set_rate(choker::Rate{10.0 * choker::block_size}, now); }
  static client::Pacer::Line line(char name) {
    static const std::string lines = "abc";
    return &lines.at(name - 'a');
  }
  void add(const std::string& names) {
    for (const char name : names)
      pacer.add(line(name), choker::block_size, [this, name] { sent += name; });
  }
  std::string run(choker::Duration span) {
    const choker::Time end = now + span;
    for (choker::Time due = now; due < end;) due = pacer.send_due(now = due);
    now = end;
    return std::exchange(sent, "");
  }
};

TEST_CASE("the pacer sends at its rate and in turns") {
  PacerRig rig;
  rig.add("aaaaabbc");
  CHECK(rig.run(450ms) == "abcab");
  CHECK(rig.pacer.holds_blocks());
  CHECK(rig.run(1s) == "aaa");
  CHECK_FALSE(rig.pacer.holds_blocks());
}

TEST_CASE("a light line takes what the heavy leave and at once gains by a new weight") {
  PacerRig rig;
  rig.pacer.set_weight(PacerRig::line('b'), 0.25);
  rig.add("aaaaaaabbbb");
  CHECK(rig.run(2s) == "abaaabaaabb");
  rig.pacer.set_weight(PacerRig::line('c'), 0);
  rig.add("ccaaaaaa");
  CHECK(rig.run(350ms) == "caaa");
  rig.pacer.set_weight(PacerRig::line('c'), 1);
  CHECK(rig.run(200ms).find('c') != std::string::npos);
}

TEST_CASE("the pacer saves up no burst and without a rate holds nothing") {
  PacerRig rig;
  rig.run(1h);
  rig.add("aaaaa");
  CHECK(rig.run(50ms) == "a");
  rig.pacer.set_rate(std::nullopt, rig.now);
  CHECK(rig.run(1us) == "aaaa");
}

TEST_CASE("a closed line keeps its blocks and a dropped one loses them") {
  PacerRig rig;
  rig.add("aabbcc");
  rig.pacer.set_open(PacerRig::line('a'), false);
  rig.pacer.drop(PacerRig::line('b'));
  CHECK(rig.run(1s) == "cc");
  CHECK_FALSE(rig.pacer.holds_blocks());
  rig.pacer.set_open(PacerRig::line('a'), true);
  CHECK(rig.run(1s) == "aa");
}

TEST_CASE("a block that is being sent may close or drop its own line") {
  PacerRig rig;
  rig.pacer.add(PacerRig::line('a'), 1, [&] { rig.pacer.drop(PacerRig::line('a')); });
  rig.pacer.add(PacerRig::line('b'), 1, [&] { rig.pacer.set_open(PacerRig::line('b'), false); });
  rig.add("abc");
  CHECK(rig.run(1s) == "c");
}

std::string utp_packet(char type, std::uint16_t connection, std::uint32_t delay,
                       std::uint16_t number, std::uint16_t acknowledged) {
  using protocol_ext::to_big_endian;
  return std::string{type, 0} + to_big_endian(connection, 2) + to_big_endian(0, 4) +
         to_big_endian(delay, 4) + to_big_endian(0, 4) + to_big_endian(number, 2) +
         to_big_endian(acknowledged, 2);
}
std::string utp_data(std::uint16_t number) {
  return utp_packet(0x01, 7, 0, number, 0) + std::string(1000, 'x');
}
std::string utp_answer(std::uint16_t number, std::uint32_t delay, std::uint16_t connection = 8) {
  return utp_packet(0x21, connection, delay, 0, number);
}

TEST_CASE("uTP's delay counts from its least and its bytes once, where numbers wrap too") {
  const auto first = static_cast<std::uint16_t>(GENERATE(100, 65535));
  const auto offset = GENERATE(std::uint32_t{5000}, UINT32_MAX - 10'000);
  client::UtpMeter meter;
  const choker::Time start;
  for (const int later : {0, 1, 1, 2}) meter.sent(utp_data(first + later), start);
  meter.received(utp_answer(first, offset), start + 80ms);
  CHECK(meter.read().queueing == 0ms);
  meter.received(utp_answer(first + 2, offset + 30'000), start + 110ms);
  const client::PathReading reading = meter.read();
  CHECK(reading.acknowledged == 2000);
  CHECK(reading.queueing == 30ms);
  CHECK(reading.least_round_trip == 80ms);
  CHECK_FALSE(meter.read().queueing);
}

TEST_CASE("an answer to nothing that was sent is not believed") {
  client::UtpMeter meter;
  meter.sent(utp_data(10), {});
  meter.received(utp_answer(11, 1), {});
  meter.received(utp_answer(10, 1, 500), {});
  meter.received(utp_answer(10, 1).substr(0, 19), {});
  const client::PathReading reading = meter.read();
  CHECK(reading.acknowledged == 0);
  CHECK_FALSE(reading.queueing);
}

TEST_CASE("a clock that drifts is not taken for a queue that grows") {
  client::UtpMeter meter;
  choker::Time now;
  for (std::uint16_t second = 0; second < 3600; ++second, now += 1s) {
    meter.sent(utp_data(second), now);
    meter.received(utp_answer(second, 1 + 20 * second), now);  // 20 parts in a million
    REQUIRE(meter.read().queueing < 7ms);
  }
}

}  // namespace
}  // namespace plexus::test
