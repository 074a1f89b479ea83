// get and seed, between processes on real sockets.
#include <csignal>
#include <mutex>

#include "client/base/url.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/content.hpp"
#include "tests/support/http_server.hpp"
#include "tests/support/network.hpp"
#include "tests/support/program.hpp"

namespace plexus::test {
namespace {

Arguments get_from(Running& seed, const std::string& source = "album.torrent") {
  return {"get", source, "-d", "copy", "--peer", seed.endpoint()};
}

bool has_peer_at(const Json& progress, const std::string& endpoint) {
  return std::any_of(progress["peers"].begin(), progress["peers"].end(),
                     [&](const Json& peer) { return peer["address"] == endpoint; });
}

TEST_CASE("each format arrives identical by file and by magnet link") {
  const std::string format = GENERATE("v1", "v2", "hybrid");
  CAPTURE(format);
  Workspace space;
  space.write_album();
  const std::string link = space.create("album", {"--format", format})["magnet"];
  Running seed = space.seed();
  Running by_link =
      space.start({"get", link + "&x.pe=" + seed.endpoint(), "-d", "linked", "--state", "s"});
  const auto result = space.run(get_from(seed));
  CHECK(result.exit_code == 0);
  CHECK(result.output == "copy/album\n");
  CHECK_FALSE(contains(result.errors, "\x1b"));
  CHECK(space.has_copy("copy"));
  CHECK(by_link.finish() == 0);
  CHECK(space.has_copy("linked"));
  CHECK(seed.stop(SIGINT) == 0);
  // The metadata was kept, so no peer is needed now.
  CHECK(space.run({"get", link, "-d", "linked", "--state", "s", "--timeout", "60"}).exit_code == 0);
}

TEST_CASE("several torrents download at once") {
  Workspace space;
  space.write_album();
  write_file(space / "origin/single", random_bytes(200'000, 7));
  space.create();
  const std::string hash = space.create("single")["info_hash_v1"];
  Running seed = space.seed({"album.torrent", "single.torrent"});
  CHECK(space.run(get_from(seed) + Arguments{hash, "album.torrent"}).exit_code == 0);
  CHECK(space.has_copy("copy"));
  CHECK(space.has_copy("copy", "single"));
}

TEST_CASE("names outside ASCII arrive as they are whatever the locale") {
  Workspace space;
  const std::string name = "caf\u00e9 \u4e2d\u6587";
  write_file(space / "origin" / name / "\u0444.txt", random_bytes(50'000, 3));
  space.create(name);
  Running seed = space.seed({name + ".torrent"});
  CHECK(space.run(get_from(seed, name + ".torrent")).exit_code == 0);
  CHECK(space.has_copy("copy", name));
}

TEST_CASE("only the chosen files are written") {
  Workspace space;
  space.write_album();
  const std::string link = space.create()["magnet"];
  Running seed = space.seed();
  const int way = GENERATE(0, 1, 2);
  const Arguments choice = way == 2 ? Arguments() : Arguments{"--files", "*.txt"};
  const std::string source = way == 0 ? "album.torrent" : way == 1 ? link : link + "&so=1";
  CHECK(space.run(get_from(seed, source) + choice).exit_code == 0);
  CHECK(describe_tree(space / "copy/album") ==
        "{b.txt=" + describe_tree(space / "origin/album/b.txt") + " }");
  CHECK(space.run({"verify", "album.torrent", "-d", "copy", "--files", "2"}).exit_code == 0);
  if (way != 0) return;
  CHECK(space.run(get_from(seed)).exit_code == 0);
  CHECK(space.has_copy("copy"));
}

TEST_CASE("a web seed alone is enough") {
  Workspace space;
  space.write_album();
  const HttpServer site([&](const HttpRequest& request) {
    return HttpReply{
        client::read_file(space / ("origin" + client::percent_decode(request.target)))};
  });
  space.create("album", {"--web-seed", site.url("/")});
  CHECK(space.run({"get", "album.torrent", "-d", "copy"}).exit_code == 0);
  CHECK(space.has_copy("copy"));
}

TEST_CASE("announces leave from the listen address and tell of start and completion and stop") {
  Workspace space;
  space.write_album();
  space.create();
  Running seed = space.seed();
  const Json listening = seed.await("listening");
  const std::string peers = "ld2:ip9:" + listening["address"].get<std::string>() + "4:porti" +
                            listening["port"].dump() + "eee";
  std::mutex mutex;
  std::string heard;
  const HttpServer tracker([&](const HttpRequest& request) {
    const std::lock_guard lock(mutex);
    if (request.from == "127.0.9.9") heard += request.target;
    return HttpReply{"d8:intervali1800e5:peers" + peers + "e"};
  });
  const int exit_code = space
                            .run({"get", "album.torrent", "-d", "copy", "--listen", "127.0.9.9:0",
                                  "--tracker", tracker.url("/announce")})
                            .exit_code;
  const std::lock_guard lock(mutex);
  CHECK(exit_code == 0);
  CHECK(space.has_copy("copy"));
  for (const char* part : {"peer_id=-PX", "event=started", "event=completed", "event=stopped"}) {
    CAPTURE(part, heard);
    CHECK(contains(heard, part));
  }
}

TEST_CASE("peer exchange finds a peer that was never named") {
  Workspace space;
  space.write_album();
  space.create();
  // Nobody has data, so everyone stays, and the stock choker makes no introductions.
  const auto join = [&](const std::string& folder, const Arguments& more) {
    return space.start(Arguments{"get", "album.torrent", "--choker", "stock", "-d", folder} + more);
  };
  Running first = join("first", {});
  Running hub = join("hub", {"--peer", first.endpoint()});
  hub.await("progress", [&](const Json& line) { return has_peer_at(line, first.endpoint()); });
  Running last = join("last", {"--peer", hub.endpoint()});
  const Json line =
      last.await("progress", [&](const Json& each) { return has_peer_at(each, first.endpoint()); });
  // Three for a moment, if the two dial each other at once.
  CHECK(line["connected"] >= 2);
}

TEST_CASE("a peer that requires encryption trades only with those that allow it") {
  Workspace space;
  space.write_album();
  space.create();
  Running seed = space.seed({"album.torrent", "--encryption", "required"});
  CHECK(space.run(get_from(seed) + Arguments{"--encryption", "off", "--timeout", "4"}).exit_code ==
        5);
  CHECK_FALSE(std::filesystem::exists(space / "copy/album/a.bin"));
  CHECK(space.run(get_from(seed)).exit_code == 0);
  CHECK(space.has_copy("copy"));
}

TEST_CASE("a download that requires encryption takes nothing from a seed that has it off") {
  Workspace space;
  space.write_album();
  space.create();
  Running plain = space.seed({"album.torrent", "--encryption", "off"});
  const Arguments get = get_from(plain) + Arguments{"--encryption", "required"};
  CHECK(space.run(get + Arguments{"--timeout", "4"}).exit_code == 5);
  CHECK_FALSE(std::filesystem::exists(space / "copy/album/a.bin"));
  Running willing = space.seed();
  CHECK(space.run(get + Arguments{"--peer", willing.endpoint()}).exit_code == 0);
  CHECK(space.has_copy("copy"));
}

TEST_CASE("a sequential download has the start of the file first") {
  Workspace space;
  const std::string film = random_bytes(16 << 20, 8);
  write_file(space / "origin/film", film);
  space.create("film");
  Running seed = space.seed({"film.torrent"});
  Running get = space.start(get_from(seed, "film.torrent") +
                            Arguments{"--sequential", "--download-limit", "1M"});
  get.await("progress", [](const Json& line) { return line["done"] > 1 << 20; });
  CHECK(get.stop(SIGINT) == 130);
  const std::size_t most = get.last_progress()["done"].get<std::size_t>() * 3 / 4;
  CHECK(client::read_file(space / "copy/film").compare(0, most, film, 0, most) == 0);
}

TEST_CASE("a blocked address is neither called nor let in") {
  Workspace space;
  space.write_album();
  space.create();
  write_file(space / "lists/bad.p2p.gz", gzipped("Bad Firm:127.0.66.0-127.0.66.255\r\n"));
  write_file(space / "lists/config.toml", "block-list = ['bad.p2p.gz']");
  const Arguments blocking{"--config", "lists/config.toml"};
  const Arguments briefly{"--timeout", "3"};
  Running blocked = space.seed({"album.torrent", "--listen", "127.0.66.1:0"});
  const auto calling = space.run(get_from(blocked) + blocking + briefly);
  CHECK(calling.exit_code == 5);
  CHECK(contains(calling.errors, "127.0.66.1 is on a block list"));

  Running careful = space.seed(Arguments{"album.torrent"} + blocking);
  CHECK(careful.await("block_list")["ranges"] == 1);
  CHECK(
      space.run(get_from(careful) + briefly + Arguments{"--listen", "127.0.66.255:0"}).exit_code ==
      5);
  CHECK_FALSE(std::filesystem::exists(space / "copy/album/a.bin"));
  CHECK(space.run(get_from(careful) + Arguments{"--listen", "127.0.67.1:0"}).exit_code == 0);
}

TEST_CASE("uTP is used where TCP gets nowhere") {
  Workspace space;
  space.write_album();
  space.create();
  Running seed = space.seed({"album.torrent", "--transport", "utp"});
  CHECK(space.run(get_from(seed) + Arguments{"--transport", "tcp", "--timeout", "2"}).exit_code ==
        5);
  CHECK(space.run(get_from(seed)).exit_code == 0);
  CHECK(space.has_copy("copy"));
}

TEST_CASE("get seeds until its ratio is reached and reports who got the upload and why") {
  Workspace space;
  space.write_album();
  space.create();
  Running giver = space.start({"get", "album.torrent", "-d", "origin", "--state", "s",
                               "--seed-ratio", "1.5", "--upload-limit", "500K"});
  giver.await("complete");
  CHECK(space.run(get_from(giver)).exit_code == 0);
  const Json serving = giver.await("progress", [](const Json& line) {
    return !line["peers"].empty() && line["peers"][0]["sent"] > 0 &&
           line["peers"][0]["unchoked"] == true;
  });
  CHECK(serving["peers"][0]["reason"].is_string());
  for (const char* key : {"sent", "passed_on", "answered"})
    CHECK(serving["walks"][key].is_number());
  CHECK(giver.is_running());

  Running second =
      space.start({"get", "album.torrent", "-d", "second", "--peer", giver.endpoint()});
  CHECK(giver.finish() == 0);
  CHECK(giver.last_progress()["ratio"] >= 1.5);
}

TEST_CASE("get seeds for the time asked and the timeout does not cut that short") {
  Workspace space;
  space.write_album();
  space.create();
  Running giver =
      space.start({"get", "album.torrent", "-d", "origin", "--seed-time", "6s", "--timeout", "5"});
  const double completed = giver.await("complete")["time"];
  CHECK(giver.finish() == 0);
  CHECK(giver.last_progress()["time"].get<double>() - completed > 5.9);
}

TEST_CASE("a timeout names the reason why nothing moved") {
  Workspace space;
  space.write_album();
  space.create();
  const HttpServer tracker(
      [](const HttpRequest&) { return HttpReply{"d14:failure reason7:go awaye"}; });
  const Arguments get{"get", "album.torrent", "-d", "copy"};
  Running refused = space.start(get + Arguments{"--tracker", tracker.url("/announce")});
  Running unreachable = space.start(get + Arguments{"--tracker", "http://127.0.0.1:1/announce"});

  const auto alone = space.run(get + Arguments{"--timeout", "1"});
  CHECK(alone.exit_code == 5);
  CHECK(contains(alone.errors, "timed out after 1s; no peers"));
  CHECK(space.run(get + Arguments{"--stall-timeout", "1"}).exit_code == 5);
  const auto says = [](const std::string& part) {
    return [part](const Json& line) { return contains(line["stalled"].dump(), part); };
  };
  CHECK(refused.await("progress", says("says 'go away'"))["connected"] == 0);
  CHECK(unreachable.await("progress", says("is unreachable"))["connected"] == 0);
}

TEST_CASE("a seed names the address that its drain cap stopped and remembers it after a restart") {
  Workspace space;
  space.write_album();
  space.create();
  const Arguments capped{"album.torrent", "--drain-cap", "1", "--round", "1"};
  int copies = 0;
  const auto take_a_copy = [&](Running& from) {
    return space.start({"get", "album.torrent", "-d", std::to_string(++copies), "--listen",
                        "127.0.66.1:0", "--peer", from.endpoint()});
  };
  Running seed = space.seed(capped);
  const auto told = [&] { return !seed.events("drain_stopped").empty(); };
  while (!told() && copies < 10) {
    Running taker = take_a_copy(seed);
    REQUIRE(eventually([&] { return told() || !taker.is_running(); }));
  }
  REQUIRE(told());
  CHECK(seed.await("drain_stopped")["address"] == "127.0.66.1");
  CHECK(seed.stop(SIGINT) == 0);

  Running restarted = space.seed(capped);
  const Running taker = take_a_copy(restarted);
  CHECK(restarted.await("drain_stopped")["taken"] > 1'300'000);
  CHECK(restarted.stop(SIGINT) == 0);
  CHECK(restarted.last_progress()["uploaded"] < 1'000'000);
}

TEST_CASE("seed refuses damaged data and does not touch it") {
  Workspace space;
  space.write_album();
  space.create();
  flip_byte(space / "origin/album/a.bin", 5);
  const std::string before = describe_tree(space / "origin");
  const auto result = space.run({"seed", "album.torrent", "-d", "origin"});
  CHECK(result.exit_code == 1);
  CHECK(contains(result.errors, "'plexus get' mends it"));
  CHECK(describe_tree(space / "origin") == before);
}

}  // namespace
}  // namespace plexus::test
