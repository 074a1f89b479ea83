// Whom Plexus dials, how, and how often.
#include <atomic>

#include <boost/asio/io_context.hpp>
#include <boost/asio/ip/udp.hpp>

#include "client/base/text.hpp"
#include "client/engine/link_watch.hpp"
#include "client/engine/reach/hurry.hpp"
#include "client/engine/reach/punch_message.hpp"
#include "tests/support/daemon.hpp"
#include "tests/support/small_internet.hpp"
#include "tests/support/tracker.hpp"

namespace plexus::test {
namespace {

using namespace std::chrono_literals;

const lab::LinkShape open_link{.delay = 15ms};
const lab::LinkShape behind_nat{.delay = 15ms, .nat = true};

// With a state folder of its own, on port 6881.
Running start_on(const SmallInternet& internet, int host, Workspace& space, const Arguments& how) {
  Running running = internet.on(host, [&] {
    return space.start(how + Arguments{"album.torrent", "--listen", "6881", "--state",
                                       "state-" + std::to_string(host)});
  });
  running.await("listening");
  return running;
}

void await_data_from(Running& running, int host) {
  running.await("progress", [&](const Json& line) {
    return std::ranges::any_of(line["peers"], [&](const Json& peer) {
      return peer["address"] == SmallInternet::endpoint(host) && peer["received"] > 0;
    });
  });
}

// Of this network namespace, for IPv4.
int tcp_dials() {
  const auto lines = client::split(client::read_file("/proc/self/net/snmp"), '\n');
  const auto names =
      std::ranges::find_if(lines, [](auto& line) { return line.starts_with("Tcp:"); });
  return std::stoi(client::split(names[1], ' ').at(5));
}

TEST_CASE("a seed that only uTP reaches is dialled although a TCP peer is connected") {
  Workspace space;
  space.write_album();
  space.create();
  Running idler = space.start(
      {"get", "album.torrent", "-d", "none", "--state", "s", "--transport", "tcp", "--no-pex"});
  Running seed = space.seed({"album.torrent", "--transport", "utp"});
  CHECK(space
            .run({"get", "album.torrent", "-d", "copy", "--peer", idler.endpoint(), "--peer",
                  seed.endpoint()})
            .exit_code == 0);
  CHECK(space.has_copy("copy"));
}

TEST_CASE("a seed dials too, over the one transport that a peer takes") {
  Workspace space;
  space.write_album();
  Tracker tracker;
  space.create("album", {"--tracker", tracker.url()});
  Running get = space.start({"get", "album.torrent", "-d", "copy", "--transport",
                             GENERATE(std::string("tcp"), std::string("utp"))});
  REQUIRE(eventually([&] { return !tracker.heard().empty(); }));
  tracker.set_peers({get.endpoint()});
  const Running seed = space.seed();
  CHECK(get.finish() == 0);
}

TEST_CASE("dead peers are dialled hardly more than once each, though the torrent starves") {
  if (!enter_private_network()) SKIP_TEST("needs namespaces");
  Workspace space;
  space.write_album();
  TrackerOptions options;
  for (int peer = 0; peer < 100; ++peer)
    options.peers.push_back("127.1." + std::to_string(peer) + ".1:7000");
  const Tracker tracker(options);
  space.create("album", {"--tracker", tracker.url()});
  const Running get = space.start({"get", "album.torrent", "-d", "copy"});
  REQUIRE(eventually([] { return tcp_dials() >= 100; }));
  std::this_thread::sleep_for(15s);
  CHECK(tcp_dials() < 160);
}

TEST_CASE("two peers behind NATs meet through a third") {
  if (!SmallInternet::is_possible()) SKIP_TEST("needs root and a TUN device");
  const SmallInternet internet({open_link, behind_nat, behind_nat});
  Workspace space;
  space.write_album();
  space.create();
  const Arguments via{"--peer", SmallInternet::endpoint(0)};
  const Running between = start_on(internet, 0, space,
                                   {"get", "-d", "between", "--download-limit", "4K", "--transport",
                                    GENERATE(std::string("auto"), std::string("tcp"))});
  const Running seed = start_on(internet, 1, space, Arguments{"seed", "-d", "origin"} + via);
  Running get =
      start_on(internet, 2, space,
               Arguments{"get", "-d", "copy", "--peer", SmallInternet::endpoint(1)} + via);
  CHECK(get.finish() == 0);
  CHECK(space.has_copy("copy"));
}

// Each holds half, and neither PEX nor a tracker names the other.
TEST_CASE("a walk's candidate is met although both are behind NATs") {
  if (!SmallInternet::is_possible()) SKIP_TEST("needs root and a TUN device");
  const SmallInternet internet({open_link, behind_nat, behind_nat});
  Workspace space;
  const std::string content = random_bytes(8 << 20, 1);
  const std::string hole(content.size() / 2, 0);
  write_file(space / "origin/album", content);
  write_file(space / "first/album", content.substr(0, hole.size()) + hole);
  write_file(space / "second/album", hole + content.substr(hole.size()));
  space.create();
  const Arguments how{"get", "--no-pex", "--round", "2", "--upload-limit", "64K", "-d"};
  const Arguments via{"--peer", SmallInternet::endpoint(0)};
  const Running between = start_on(internet, 0, space, how + Arguments{"between"});
  const Running first = start_on(internet, 1, space, how + Arguments{"first"} + via);
  Running second = start_on(internet, 2, space, how + Arguments{"second"} + via);
  CHECK_NOTHROW(await_data_from(second, 1));
}

TEST_CASE("the DHT neither calls nor answers a blocked address") {
  if (!enter_private_network()) SKIP_TEST("needs namespaces");
  Workspace space;
  space.write_album();
  space.create();
  write_file(space / "list", private_address(3));
  std::array<std::atomic<int>, 2> calls;
  const auto counter = [&](int which) {
    return [&, which](const std::string&) { return ++calls.at(which), std::string(); };
  };
  const UdpServer allowed(private_address(2), 7000, counter(0));
  const UdpServer blocked(private_address(3), 7000, counter(1));
  const Running seed =
      space.seed({"album.torrent", "--discovery", "--no-lsd", "--no-port-mapping", "--listen",
                  private_address(1) + ":6881", "--block-list", "list", "--dht-node",
                  private_address(3) + ":7000", "--dht-node", private_address(2) + ":7000"});
  REQUIRE(eventually([&] { return calls[0] > 0; }));

  using boost::asio::ip::udp;
  boost::asio::io_context context;
  const auto at = [](int host, int port) {
    return udp::endpoint(boost::asio::ip::make_address(private_address(host)), port);
  };
  const std::string ping = "d1:ad2:id20:" + std::string(20, 'i') + "e1:q4:ping1:t2:aa1:y1:qe";
  udp::socket unwanted(context, at(3, 0));
  udp::socket wanted(context, at(2, 0));
  for (udp::socket* asker : {&unwanted, &wanted})
    asker->send_to(boost::asio::buffer(ping), at(1, 6881));
  REQUIRE(eventually([&] { return wanted.available() > 0; }));
  CHECK(unwanted.available() == 0);
  CHECK(calls[1] == 0);
}

TEST_CASE("a starving torrent hurries ever less, and afresh once it has had a peer") {
  client::Hurry hurry;
  client::Hurry::Moment now(24h);
  const auto times_due = [&](bool lacks_peers, std::chrono::seconds span) {
    int times = 0;
    for (const auto end = now + span; now < end; now += 250ms)
      times += hurry.is_due(lacks_peers, now) ? 1 : 0;
    return times;
  };
  CHECK(times_due(false, 1min) == 0);
  CHECK(times_due(true, 10s) == 5);
  times_due(true, 1h);
  CHECK(times_due(true, 1h) == 12);
  times_due(false, 2s);
  CHECK(times_due(true, 10s) == 5);
}

TEST_CASE("a hole punch message has the bytes of BEP 55 and is refused if cut short") {
  using namespace std::string_literals;
  using client::PunchMessage;
  const choker::Endpoint peer{choker::Address::v4(0xc0000201), 258};
  CHECK(PunchMessage{PunchMessage::Kind::error, peer, PunchMessage::Error::no_support}.encode() ==
        "\2\0\xc0\0\2\1\1\2\0\0\0\3"s);
  for (const choker::Endpoint& each : {peer, client::parse_endpoint("[2001:db8::1]:65535")}) {
    const std::string whole = PunchMessage{PunchMessage::Kind::connect, each}.encode();
    for (std::size_t size = 0; size <= whole.size(); ++size) {
      const auto read = PunchMessage::decode(whole.substr(0, size));
      REQUIRE(read.has_value() == (size + 4 >= whole.size()));
      if (read) CHECK((read->kind == PunchMessage::Kind::connect && read->peer == each));
    }
  }
  CHECK_FALSE(PunchMessage::decode("\3\0\xc0\0\2\1\1\2"s));
}

TEST_CASE("the user hears once that nobody calls, and once that somebody does") {
  std::string told;
  client::LinkWatch watch([&](const client::Event& event) { told += event.type + " "; });
  client::Clock::time_point now;
  for (; now < client::Clock::time_point(1h); now += 1min) watch.take({}, {}, 0, now);
  for (int minute = 0; minute < 5; ++minute, now += 1min) watch.take({}, {}, 6881, now);
  CHECK(told.empty());
  for (int minute = 0; minute < 60; ++minute, now += 1min) watch.take({}, {}, 6881, now);
  for (int calls = 1; calls < 4; ++calls) watch.take({}, {.utp = calls}, 6881, now);
  CHECK(told == "unreachable reachable ");
}

}  // namespace
}  // namespace plexus::test
