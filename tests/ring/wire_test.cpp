#include "ring/coverage.hpp"
#include "tests/ring/community.hpp"
#include "tests/support/catch.hpp"

namespace plexus::ring {
namespace {

// Makes a message as long as it can be.
struct Filler {
  void operator()(auto&... values) { (fill(values), ...); }

  template <typename Item, std::size_t Limit>
  void fill(List<Item, Limit>& items) {
    while (!items.full()) fill(items.emplace_back());
  }
  template <typename Item>
  void fill(std::optional<Item>& item) {
    fill(item.emplace(Item{}));
  }
  template <typename Other>
  void fill(Other& value) {
    if constexpr (requires { value.fields(*this); }) value.fields(*this);
  }
};

template <typename... Kinds>
void add_every_kind(const std::variant<Kinds...>& /*family*/, const Header& header,
                    std::vector<std::string>& datagrams) {
  for (std::variant<Kinds...> body : {std::variant<Kinds...>(Kinds{})...}) {
    datagrams.push_back(encode(header, body));
    std::visit(Filler{}, body);
    datagrams.push_back(encode(header, body));
  }
}

// The shortest and the longest of each kind.
std::vector<std::string> sample_datagrams(const Header& header = {}) {
  std::vector<std::string> datagrams;
  add_every_kind(Request{}, header, datagrams);
  add_every_kind(Reply{}, header, datagrams);
  return datagrams;
}

std::optional<std::string> encoded_again(std::string_view datagram) {
  const auto decoded = decode(datagram);
  const auto* packet = std::get_if<Packet>(&decoded);
  if (packet == nullptr) return std::nullopt;
  return std::visit([&](const auto& body) { return encode(packet->header, body); }, packet->body);
}

TEST_CASE("A datagram has the documented bytes") {
  const std::string expected(
      "PXR\1\x08"
      "\0\0\0\1"
      "\0\0\0\0\0\0\0\2"
      "\0\0\0\0\0\0\0\3"
      "\0\0\0\0\0\0\0\4"
      "\0\0\0\0\0\0\1\5",
      41);
  CHECK(encode({1, 2, 3}, Request(Find{4, 0x105})) == expected);
  CHECK(encode({}, Request(Leave{}))[4] == 14);
  CHECK(encode({}, Request(Audit{}))[4] == 15);
  CHECK(encode({}, Reply(Records{}))[4] == '\x8a');
  CHECK(encode({}, Reply(Cutoffs{}))[4] == '\x8b');
  CHECK(pack(Certificate{}).size() == 123);
  CHECK(pack(Record{}).size() == 229);
}

TEST_CASE("Every message fits a datagram and is refused if cut or extended") {
  for (const std::string& datagram : sample_datagrams()) {
    INFO("kind " << int{static_cast<unsigned char>(datagram[4])});
    CHECK(datagram.size() <= max_datagram_size);
    CHECK(encoded_again(datagram) == datagram);
    CHECK_FALSE(encoded_again(datagram + '\0'));
    for (std::size_t size = 0; size < datagram.size(); size += 1 + size / 8) {
      CHECK_FALSE(encoded_again(datagram.substr(0, size)));
    }
  }
  CHECK(std::get<Drop>(decode(std::string(max_datagram_size + 1, 'P'))) == Drop::oversized);
  CHECK(std::get<Drop>(decode("PXR\2 from a later version")) == Drop::foreign);
}

TEST_CASE("Damaged copies of real traffic have one reading or none and harm nobody") {
  Community ring;
  const Random random = ring.random();
  std::vector<std::pair<Endpoint, Datagram>> overheard;
  ring.passes = [&](const Endpoint& from, const Datagram& datagram) {
    overheard.emplace_back(from, datagram);
    return true;
  };
  ring.grow(4);
  ring.follow(ring.members[0], Topic{1}, 1);
  ring.run_for(1s);
  ring.passes = {};

  for (int trial = 0; trial < 3000; ++trial) {
    auto [from, datagram] = overheard[random() % overheard.size()];
    datagram.bytes[random() % datagram.bytes.size()] = static_cast<char>(random());
    REQUIRE(encoded_again(datagram.bytes).value_or(datagram.bytes) == datagram.bytes);
    ring.network.send(from, datagram);
    ring.run_for(2ms);
  }
  ring.run_for(10s);
  CHECK(ring.consistent());
  CHECK(ring.joins() == 4);
  CHECK(ring.members[0].node->status().drops.of(Drop::malformed) > 0);
}

TEST_CASE("An unverified sender never gets more than it sent") {
  Community ring(1);
  ring.grow(4);
  const auto tag = leading_number(ring.members[0].node->notary().ring_id()) >> 32U;
  const Endpoint victim = ring.new_endpoint();
  std::size_t received = 0;
  ring.passes = [&](const Endpoint&, const Datagram& datagram) {
    if (datagram.to == victim) received += datagram.bytes.size();
    return true;
  };
  std::size_t answered = 0;
  for (const Endpoint& to : {ring.members[0].endpoint, ring.charter.authorities[0].endpoint}) {
    for (const std::string& bytes : sample_datagrams({static_cast<std::uint32_t>(tag), 1, 2})) {
      received = 0;
      ring.network.send(victim, {to, bytes});
      ring.run_for(2s);
      CHECK(received <= bytes.size());
      answered += received > 0 ? 1 : 0;
    }
  }
  CHECK(answered == 4 * std::variant_size_v<Request>);
}

TEST_CASE("A reply counts only from the one asked and pending requests are bounded") {
  Community ring(1);
  Actor actor(ring.setup(ring.new_secret()));
  const Endpoint asked = ring.new_endpoint();
  int answers = 0;
  int failures = 0;
  const auto ask = [&] {
    actor.ask(asked, Leave{}, [&](const Done* done) { ++(done ? answers : failures); });
  };
  ask();
  const Header header = std::get<Packet>(decode(actor.take_datagrams().at(0).bytes)).header;
  const std::string reply = encode(header, Reply(Done{}));
  actor.receive(ring.now(), ring.new_endpoint(), reply);
  CHECK(answers == 0);
  actor.receive(ring.now(), asked, reply);
  actor.receive(ring.now(), asked, reply);
  CHECK(answers == 1);
  CHECK(actor.notary().drops().of(Drop::unsolicited) == 2);

  for (int count = 0; count < 5000; ++count) ask();
  CHECK(actor.pending() == Actor::max_pending);
  while (actor.next_wake() != never) actor.wake(actor.next_wake());
  CHECK(failures == 5000);
}

TEST_CASE("Arcs cover the ring only when no place is left out") {
  Coverage coverage;
  CHECK(coverage.add({100, 10}));
  CHECK_FALSE(coverage.add({200, 5}));
  CHECK(coverage.add({11, 98}));
  CHECK_FALSE(coverage.complete());
  CHECK(coverage.add({99, 99}));
  CHECK(coverage.complete());
}

TEST_CASE("A pruned wallet judges its stretch as all the tickets would") {
  std::mt19937_64 numbers(GENERATE(1, 2, 3));
  const Arc stretch{Id{0} - 100, 100};
  const auto some_id = [&] { return numbers() % 400 - 200; };
  std::vector<Ticket> all;
  Wallet wallet;
  for (int second = 0; second < 300; ++second) {
    Ticket ticket{.issued = Time(std::chrono::seconds(second))};
    const Id first = some_id();
    ticket.cleared.add({first, first + numbers() % 30});
    ticket.ended.add(some_id());
    all.push_back(ticket);
    wallet.add(ticket);
    wallet.prune(stretch);
  }
  CHECK(wallet.tickets().size() < all.size() / 3);

  for (int trial = 0; trial < 2000; ++trial) {
    const Member member{{.issued = Time(std::chrono::seconds(numbers() % 300))},
                        stretch.first + numbers() % 201};
    const auto named_before_it_was_issued = [&](const Ticket& ticket) {
      return ticket.names(member.id) && ticket.issued < member.issued;
    };
    if (std::ranges::any_of(all, named_before_it_was_issued)) continue;
    REQUIRE(wallet.expels(member) ==
            std::ranges::any_of(all, [&](const Ticket& ticket) { return ticket.expels(member); }));
  }
}

}  // namespace
}  // namespace plexus::ring
