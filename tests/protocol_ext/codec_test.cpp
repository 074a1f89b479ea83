#include "protocol_ext/codec.hpp"

#include <rapidcheck.h>

#include "protocol_ext/stored_ledger.hpp"
#include "tests/support/catch.hpp"

namespace plexus::protocol_ext {
namespace {

using namespace std::string_literals;
using choker::Message;
using choker::MessageKind;
using Decoded = std::variant<Message, Undecoded>;

Message any_message() {
  Message message{*rc::gen::element(MessageKind::lxq, MessageKind::blxq, MessageKind::lxr),
                  *rc::gen::arbitrary<std::uint64_t>()};
  if (message.kind != MessageKind::lxr) message.ttl = *rc::gen::inRange(0, choker::max_ttl + 1);
  if (*rc::gen::arbitrary<bool>()) {
    message.candidate = {*rc::gen::arbitrary<bool>()
                             ? choker::Address::v4(*rc::gen::arbitrary<std::uint32_t>())
                             : choker::Address{*rc::gen::arbitrary<std::array<std::uint8_t, 16>>()},
                         *rc::gen::nonZero<std::uint16_t>()};
  }
  return message;
}

bool decodes_to(const std::string& body, const Decoded& expected) {
  return decode(body) == expected;
}

}  // namespace

TEST_CASE("the example in the specification has exactly these bytes") {
  const Message message{MessageKind::lxq, 0x4142434445464748, 4,
                        choker::Endpoint{choker::Address::v4(0xcb007107), 6881}};
  CHECK(encode(message) ==
        "d1:c6:\xcb\x00\x71\x07\x1a\xe1"
        "1:hi4e1:ti0e1:vi1e1:w8:ABCDEFGHe"s);
}

TEST_CASE("every message survives encoding") {
  CHECK(rc::check([] {
    const Message message = any_message();
    RC_ASSERT(decodes_to(encode(message), message));
  }));
}

TEST_CASE("unknown keys change nothing") {
  CHECK(rc::check([] {
    const Message message = any_message();
    const auto value = *rc::gen::arbitrary<std::string>();
    std::string body = encode(message);
    body.insert(body.size() - 1, "2:zzl" + std::to_string(value.size()) + ':' + value + "i5ee");
    RC_ASSERT(decodes_to(body, message));
  }));
}

TEST_CASE("a message cut short or with bytes after it is malformed") {
  CHECK(rc::check([] {
    const std::string body = encode(any_message());
    const auto length = *rc::gen::inRange<std::size_t>(0, body.size());
    RC_ASSERT(decodes_to(body.substr(0, length), Undecoded::malformed));
    RC_ASSERT(decodes_to(body + *rc::gen::nonEmpty<std::string>(), Undecoded::malformed));
  }));
}

TEST_CASE("whatever a damaged message decodes to is itself a valid message") {
  CHECK(rc::check([] {
    std::string body = encode(any_message());
    body[*rc::gen::inRange<std::size_t>(0, body.size())] = *rc::gen::arbitrary<char>();
    const Decoded decoded = decode(body);
    if (const auto* message = std::get_if<Message>(&decoded)) {
      RC_ASSERT(message->ttl >= 0 && message->ttl <= choker::max_ttl);
      RC_ASSERT(decodes_to(encode(*message), *message));
    }
  }));
}

TEST_CASE("a later version or kind is unknown and not malformed") {
  CHECK(decodes_to("d1:vi2ee", Undecoded::unknown));
  CHECK(decodes_to("d1:ti9e1:vi1ee", Undecoded::unknown));
}

TEST_CASE("fields that are missing or out of range are malformed") {
  const std::string body = GENERATE(
      "le"s, "d1:hi3e1:ti0e1:w8:ABCDEFGHe"s, "d1:ti0e1:vi1e1:w8:ABCDEFGHe"s,
      "d1:hi7e1:ti0e1:vi1e1:w8:ABCDEFGHe"s, "d1:hi-1e1:ti0e1:vi1e1:w8:ABCDEFGHe"s,
      "d1:ti2e1:vi1e1:w3:ABCe"s, "d1:ti2e1:vi1e1:wi1ee"s, "d1:c5:abcde1:ti2e1:vi1e1:w8:ABCDEFGHe"s,
      "d1:ci1e1:ti2e1:vi1e1:w8:ABCDEFGHe"s, "d1:c6:abcd\0\0"s + "1:ti2e1:vi1e1:w8:ABCDEFGHe",
      "d1:ti2e1:vi1e1:w8:ABCDEFGH1:z500:" + std::string(500, 'x') + "e",
      "d1:ti2e1:vi1e1:w8:ABCDEFGH1:z" + std::string(20, 'l') + std::string(21, 'e'));
  CHECK(decodes_to(body, Undecoded::malformed));
}

TEST_CASE("a stored ledger of version 1 opens whole and is stored the same") {
  const auto figure = [](char last) { return std::string(7, '\0') + last; };
  const std::string stored = "d7:records73:" + std::string(10, '\0') +
                             "\xff\xff\x0b\x00\x01\x00\x01"s + figure(9) + figure(1) + figure(2) +
                             figure(3) + figure(4) + figure(5) + figure(6) + "7:versioni1ee";
  choker::Ledger ledger;
  load_ledger(stored, ledger);
  const auto at = [](int micros) { return choker::Time(choker::Duration(micros)); };
  CHECK(*ledger.open({choker::Address::v4(0x0b000100), true, 9}, at(100)) ==
        choker::Account{1, 2, 3, 4, at(5), at(6)});
  CHECK(store_ledger(ledger) == stored);

  for (std::size_t length = 0; length < stored.size(); ++length) {
    CHECK_THROWS_AS(load_ledger(stored.substr(0, length), ledger), std::runtime_error);
  }
  CHECK_THROWS_AS(load_ledger("d7:versioni2ee", ledger), LaterLedger);
}

}  // namespace plexus::protocol_ext
