// Other tests prove little unless their servers misbehave as they say.
#include <atomic>
#include <future>

#include "client/net/fetch.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/network.hpp"
#include "tests/support/program.hpp"
#include "tests/support/tracker.hpp"

namespace plexus::test {
namespace {

TEST_CASE("the tests' tracker records an announce under each scheme") {
  Workspace space;
  space.write_album();
  const Tracker tracker({.scheme = GENERATE("http", "https", "udp"),
                         .manner = GENERATE(Manner::late, Manner::redirecting)});
  CAPTURE(tracker.url());
  space.trust(tracker.certificate());
  const Json made = space.create("album", {"--tracker", tracker.url()});
  Running get = space.start({"get", "album.torrent", "-d", "copy"});
  REQUIRE(eventually([&] { return !tracker.heard("started").empty(); }));
  const Announce first = tracker.heard().at(0);
  CHECK(made["info_hash_v1"] == first.info_hash);
  CHECK(first.left == made["size"]);
  CHECK(first.port == get.await("listening")["port"]);
  CHECK(first.peer_id.size() == 20);
}

TEST_CASE("the tests' web server answers one client while another waits") {
  std::atomic<bool> asked = false;
  std::atomic<bool> answered = false;
  const HttpServer site([&](const HttpRequest& request) -> HttpReply {
    if (request.target == "/soon") return {"soon"};
    asked = true;
    return {.delay = std::chrono::hours(1)};
  });
  ::setenv("no_proxy", "*", 1);
  auto waiting = std::async(std::launch::async, [&] {
    client::fetch(site.url("/late"), 4, {.cancelled = [&] { return answered.load(); }});
  });
  REQUIRE(eventually([&] { return asked.load(); }));
  CHECK(client::fetch(site.url("/soon"), 4, {}) == "soon");
  answered = true;
  CHECK_THROWS(waiting.get());
}

}  // namespace
}  // namespace plexus::test
