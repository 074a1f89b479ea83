#include "tests/ring/community.hpp"
#include "tests/support/catch.hpp"

namespace plexus::ring {

TEST_CASE("Requests past a prefix's rate are dropped and others are still served") {
  using namespace std::chrono_literals;
  Community ring(1);
  Actor server(ring.setup(ring.new_secret()));
  const auto tag = static_cast<std::uint32_t>(leading_number(server.notary().ring_id()) >> 32U);
  const auto answers_to = [&](const Endpoint& from, int count, Time when) {
    server.receive(when, from, encode({tag, 1, 0}, Request(Leave{})));
    const Header admitted = std::get<Packet>(decode(server.take_datagrams().at(0).bytes)).header;
    for (int sent = 0; sent < count; ++sent)
      server.receive(when, from, encode(admitted, Request(Leave{})));
    return server.take_datagrams().size();
  };
  const Endpoint flooder = ring.new_endpoint();
  CHECK(answers_to(flooder, 3000, ring.now()) == 2000);
  CHECK(answers_to(ring.new_endpoint(), 10, ring.now()) == 10);
  CHECK(answers_to(flooder, 3000, ring.now() + 1s) == 500);
}

}  // namespace plexus::ring
