// The RPC's methods, and what the daemon reports.
#include <atomic>
#include <csignal>
#include <future>
#include <iterator>
#include <sstream>

#include "client/daemon/library/settings.hpp"
#include "tests/support/daemon.hpp"
#include "tests/support/http_server.hpp"

namespace plexus::test {
namespace {

std::string hash_numbered(int number) { return std::string(39, 'a') + std::to_string(number); }

void add_links(Daemon& daemon, int count) {
  for (int number = 1; number <= count; ++number) {
    daemon.call("torrent-add", {{"filename", "magnet:?xt=urn:btih:" + hash_numbered(number)}});
  }
}

std::string refusal_of(Daemon& daemon, const std::string& method, const Json& arguments) {
  return daemon.reply(method, arguments).at("result");
}

TEST_CASE("every form of ids, and both formats, are understood") {
  Workspace space;
  Daemon daemon(space);
  add_links(daemon, 3);
  const auto named = [&](const Json& ids) {
    return daemon
        .call("torrent-get", {{"ids", ids}, {"fields", {"id"}}, {"format", "table"}})["torrents"]
        .dump();
  };
  CHECK(named(2) == R"([["id"],[2]])");
  CHECK(named("2") == R"([["id"],[2]])");
  CHECK(named(std::string(39, 'A') + "3") == R"([["id"],[3]])");
  CHECK(named({3, hash_numbered(1), 99, 3, "", 4'294'967'298}) == R"([["id"],[3],[1]])");
  CHECK(named(Json::array()) == R"([["id"]])");
  CHECK(daemon.list("id") == Json{1, 2, 3});

  // What does not name torrents must not be taken for all of them.
  for (const Json& ids : {Json(), Json(true), Json(1.5), Json::object(), Json::array({nullptr})}) {
    daemon.call("torrent-remove", {{"ids", ids}});
    CHECK(daemon.list("id").size() == 3);
  }
  daemon.call("torrent-remove", {{"ids", 2}});
  CHECK(
      daemon.call("torrent-get", {{"ids", "recently-active"}, {"fields", {"id", "id", "nonsense"}}})
          .dump() == R"({"removed":[2],"torrents":[{"id":1},{"id":3}]})");
  CHECK(daemon.call("torrent-add", {{"filename", hash_numbered(3)}})["torrent-duplicate"]["id"] ==
        3);
  CHECK(Json::parse(daemon.post(R"({"method":"no-such","tag":41})").body)["tag"] == 41);
  CHECK(daemon.call("free-space", {{"path", space / "not/yet"}})["size-bytes"] > 0);
}

TEST_CASE("every field of the specification has a value, for a link and for a torrent") {
  Workspace space;
  space.write_album();
  space.create("album", {"--format", "hybrid"});
  Daemon daemon(space, {"-d", "origin"});
  add_links(daemon, 1);
  daemon.await(daemon.add(), "status", seeding);
  std::istringstream names(
      "activityDate addedDate availability bandwidthPriority comment corruptEver creator "
      "dateCreated "
      "desiredAvailable doneDate downloadDir downloadedEver downloadLimit downloadLimited editDate "
      "error errorString eta etaIdle file-count files fileStats group hashString haveUnchecked "
      "haveValid honorsSessionLimits id isFinished isPrivate isStalled labels leftUntilDone "
      "magnetLink manualAnnounceTime maxConnectedPeers metadataPercentComplete name peer-limit "
      "peers "
      "peersConnected peersFrom peersGettingFromUs peersSendingToUs percentComplete percentDone "
      "pieces "
      "pieceCount pieceSize priorities queuePosition rateDownload rateUpload recheckProgress "
      "secondsDownloading secondsSeeding seedIdleLimit seedIdleMode seedRatioLimit seedRatioMode "
      "sizeWhenDone startDate status trackers trackerList trackerStats totalSize torrentFile "
      "uploadedEver uploadLimit uploadLimited uploadRatio wanted webseeds webseedsSendingToUs");
  const std::vector<std::string> fields(std::istream_iterator<std::string>(names), {});
  Json torrents = daemon.call("torrent-get", {{"fields", fields}})["torrents"];
  for (const std::string& field : fields) {
    CAPTURE(field);
    CHECK_FALSE(torrents[0][field].is_null());
    CHECK_FALSE(torrents[1][field].is_null());
  }
  CHECK(torrents[0]["percentDone"] == 0);
  CHECK(torrents[0]["metadataPercentComplete"] == 0);
  Json& album = torrents[1];
  CHECK(album["totalSize"] == 1'300'002);  // without its padding
  CHECK(album["haveValid"] == 1'300'002);
  CHECK(album["files"][0] == Json{{"name", "album/a.bin"},
                                  {"length", 700'001},
                                  {"bytesCompleted", 700'001},
                                  {"begin_piece", 0},
                                  {"end_piece", 22}});
  CHECK(album["availability"] == std::vector(album["pieceCount"].get<std::size_t>(), -1));
  CHECK(album["pieces"].get<std::string>().starts_with("////"));
  CHECK(space.run({"verify", album["torrentFile"], "-d", "origin"}).exit_code == 0);
}

TEST_CASE("the queue runs its first torrents, and keeps its order across a kill") {
  Workspace space;
  {
    Daemon daemon(space);
    daemon.call("session-set", {{"download-queue-size", 2}});
    add_links(daemon, 5);
    daemon.await(2, "status", downloading);
    CHECK(daemon.list("status") == Json{4, 4, 3, 3, 3});
    daemon.call("queue-move-top", {{"ids", {5, 4}}});
    CHECK(daemon.list("queuePosition") == Json{2, 3, 4, 0, 1});
    daemon.call("queue-move-up", {{"ids", {4, 5, 2}}});
    CHECK(daemon.list("queuePosition") == Json{3, 2, 4, 0, 1});
    daemon.call("queue-move-down", {{"ids", 4}});
    daemon.call("queue-move-bottom", {{"ids", 2}});
    CHECK(daemon.list("queuePosition") == Json{2, 4, 3, 1, 0});
    daemon.call("torrent-stop", {{"ids", 1}});
    daemon.await(5, "status", downloading);
    daemon.call("torrent-start-now", {{"ids", 3}});
    daemon.await(3, "status", downloading);
    CHECK(daemon.list("status") == Json{0, 4, 4, 3, 4});
    // More often between the same two than a double can be halved.
    for (int turn = 0; turn < 60; ++turn) {
      daemon.call("torrent-set", {{"ids", turn % 2 == 0 ? 1 : 4}, {"queuePosition", 1}});
    }
    daemon.process().stop(SIGKILL);
  }
  Daemon daemon(space);
  CHECK(daemon.list("queuePosition") == Json{2, 4, 3, 1, 0});
  daemon.await(4, "status", downloading);
  CHECK(daemon.list("status") == Json{0, 3, 4, 4, 4});
}

TEST_CASE("a setting lasts until its option is changed, and a wrong one is skipped") {
  Workspace space;
  const auto setting = [](Daemon& daemon, const std::string& key) {
    return daemon.call("session-get", {{"fields", {key}}}).at(key);
  };
  {
    Daemon daemon(space, {"--upload-limit", "100K"});
    CHECK(setting(daemon, "speed-limit-up") == 102);
    daemon.call("session-set", daemon.call("session-get"));
    Json expected = daemon.call("session-get");
    daemon.call("session-set", {{"speed-limit-up", "7"},
                                {"seedRatioLimited", 1},
                                {"peer-port", 70'000},
                                {"dht-enabled", true},
                                {"encryption", "maybe"},
                                {"bind-address", "127.0.0.9"}});
    CHECK(refusal_of(daemon, "session-set", {{"download-dir", "relative"}}) != "success");
    expected.update({{"speed-limit-up", 7}, {"seedRatioLimited", true}});
    expected.erase("download-dir-free-space");
    for (const auto& [key, value] : expected.items()) CHECK(setting(daemon, key) == value);
    daemon.process().stop(SIGKILL);
  }
  {
    Daemon daemon(space, {"--upload-limit", "100K"});
    CHECK(setting(daemon, "speed-limit-up") == 7);
  }
  Daemon daemon(space, {"--upload-limit", "200K"});
  CHECK(setting(daemon, "speed-limit-up") == 205);
  CHECK(setting(daemon, "seedRatioLimited") == true);
}

TEST_CASE("the peer port can be changed, but not to one that is taken") {
  Workspace space;
  const HttpServer other([](const HttpRequest&) { return HttpReply(); });
  Daemon daemon(space, {"--listen", "127.0.0.1:0"});
  const int taken = client::parse_host_port(other.endpoint()).port;
  CHECK(contains(refusal_of(daemon, "session-set", {{"peer-port", taken}}), "cannot listen"));
  CHECK(accepts_connections("127.0.0.1", daemon.call("session-get")["peer-port"]));
  int free_port = 24'000;
  while (free_port < 24'100 &&
         refusal_of(daemon, "session-set", {{"peer-port", free_port}}) != "success")
    ++free_port;
  CHECK(daemon.call("session-get")["peer-port"] == free_port);
  CHECK(accepts_connections("127.0.0.1", free_port));
}

TEST_CASE("a schedule that passes midnight belongs to the day on which it begins") {
  const client::daemon::Settings friday_night{
      .schedule_begin = 22 * 60, .schedule_end = 6 * 60, .schedule_days = 1 << 5};
  const auto inside = [&](int day, int hour) {
    return friday_night.in_schedule({.tm_hour = hour, .tm_wday = day});
  };
  CHECK(inside(5, 22));
  CHECK(inside(6, 5));
  CHECK_FALSE(inside(5, 5));
  CHECK_FALSE(inside(6, 6));
  CHECK_FALSE(inside(6, 23));
}

TEST_CASE("a torrent is fetched from a URL while other requests are answered") {
  Workspace space;
  space.write_album();
  space.create();
  std::atomic<bool> asked = false;
  std::atomic<bool> released = false;
  const HttpServer site([&](const HttpRequest& request) {
    if (request.target != "/album") return HttpReply{"<html>Log in</html>"};
    asked = true;
    eventually([&] { return released.load(); });
    return HttpReply{client::read_file(space / "album.torrent")};
  });
  Daemon daemon(space);
  CHECK(contains(refusal_of(daemon, "torrent-add", {{"filename", site.url("/x")}}), "web page"));
  auto adding = std::async(std::launch::async, [&] {
    return daemon.call("torrent-add", {{"filename", site.url("/album")}});
  });
  REQUIRE(eventually([&] { return asked.load(); }));
  CHECK(daemon.list("id").empty());
  released = true;
  CHECK(adding.get()["torrent-added"]["name"] == "album");
}

TEST_CASE("a torrent is added by URL from a server of any manner") {
  Workspace space;
  space.write_album();
  space.create();
  const Manner manner = GENERATE(from_range(all_manners));
  CAPTURE(manner);
  const HttpServer site(
      [&](const HttpRequest&) { return HttpReply{client::read_file(space / "album.torrent")}; },
      {.manner = manner});
  Daemon daemon(space);
  const Json arguments{{"filename", site.url("/get?id=1")}};
  CHECK(daemon.call("torrent-add", arguments)["torrent-added"]["name"] == "album");
}

TEST_CASE("a tracker's refusal shows as the torrent's error") {
  Workspace space;
  const HttpServer tracker(
      [](const HttpRequest&) { return HttpReply{"d14:failure reason12:unregisterede"}; });
  Daemon daemon(space);
  add_links(daemon, 1);
  const std::string list = tracker.url("/announce") + "\n\n" + tracker.url("/other") + "\n";
  daemon.call("torrent-set", {{"trackerList", list}});
  daemon.await(1, "errorString", "unregistered");
  CHECK(daemon.get(1, "error") == 2);
  CHECK(daemon.get(1, "trackerList") == list);
  CHECK(daemon.get(1, "trackers")[0]["scrape"] == tracker.url("/scrape"));
}

TEST_CASE("the upload limit binds at once, and status and metrics tell who is served why") {
  Workspace space;
  const std::string name = "al\u009b2J\"bum";
  space.write_album(name);
  space.create(name);
  Daemon daemon(space, {"-d", "origin", "--round", "0.2"});
  daemon.await(daemon.add(name), "status", seeding);
  daemon.call("session-set", {{"speed-limit-up", 10}, {"speed-limit-up-enabled", true}});
  const auto started = std::chrono::steady_clock::now();
  Running taker =
      space.start({"get", name + ".torrent", "-d", "taker", "--peer", daemon.process().endpoint()});
  Json peer;
  REQUIRE(eventually([&] {
    const auto result = space.run({"status", "--rpc", daemon.rpc_address(), "--json"});
    peer = Json::parse(result.output)["torrents"][0]["peers"][0];
    return peer["sent"] > 0 && peer["reason"].is_string();
  }));
  const std::chrono::duration<double> spent = std::chrono::steady_clock::now() - started;
  CHECK(peer["sent"] < 10'000 * spent.count() + 400'000);  // libtorrent reads ahead
  const std::string shown = space.run({"status", "--rpc", daemon.rpc_address()}).output;
  CHECK(contains(shown, "seeding"));
  CHECK(contains(shown, taker.endpoint()));
  CHECK_FALSE(contains(shown, "\u009b"));

  daemon.call("session-set", {{"speed-limit-up-enabled", false}});
  CHECK(taker.finish() == 0);
  REQUIRE(eventually([&] { return daemon.get(1, "uploadedEver") >= 1'300'002; }));
  daemon.call("torrent-remove");
  std::istringstream metrics(daemon.http(http_request("GET", "/metrics")).body);
  std::map<std::string, std::int64_t> sums;
  for (std::string line; std::getline(metrics, line);) {
    if (line[0] != '#')
      sums[line.substr(0, line.find_first_of("{ "))] += std::stoll(line.substr(line.rfind(' ')));
  }
  CHECK(sums.at("plexus_uploaded_bytes_total") >= 1'300'002);  // a counter outlasts its torrents
  CHECK(sums.at("plexus_torrents") == 0);
  CHECK(sums.at("plexus_drain_stops_total") == 0);
  CHECK(sums.contains("plexus_walks_total"));

  CHECK(daemon.process().stop(SIGTERM) == 0);
  CHECK(space.run({"status", "--rpc", daemon.rpc_address()}).exit_code == 5);
}

TEST_CASE("a peer that the drain cap stops is counted") {
  Workspace space;
  space.write_album();
  space.create();
  Daemon daemon(space, {"-d", "origin", "--round", "0.2", "--drain-cap", "1"});
  daemon.await(daemon.add(), "status", seeding);
  const auto take = [&](const std::string& folder) {
    return space.start({"get", "album.torrent", "-d", folder, "--state", folder + "-state",
                        "--listen", "127.0.9.1:0", "--peer", daemon.process().endpoint()});
  };
  for (const char* folder : {"one", "two", "three"}) CHECK(take(folder).finish() == 0);
  const Running fourth = take("four");
  daemon.process().await("drain_stopped");
  CHECK_FALSE(contains(daemon.http(http_request("GET", "/metrics")).body,
                       "\nplexus_drain_stops_total 0\n"));
}

TEST_CASE("a torrent without peers tries uTP although another has a peer over TCP") {
  Workspace space;
  space.write_album();
  space.write_album("second", 2);
  const std::string first = space.create()["magnet"];
  const std::string second = space.create("second")["magnet"];
  Running over_tcp = space.seed({"album.torrent", "--upload-limit", "2K"});
  Running over_utp = space.seed({"second.torrent", "--transport", "utp"});
  Daemon daemon(space);
  daemon.call("torrent-add", {{"filename", first + "&x.pe=" + over_tcp.endpoint()}});
  daemon.await(1, "peersConnected", 1);
  daemon.call("torrent-add", {{"filename", second + "&x.pe=" + over_utp.endpoint()}});
  daemon.await(2, "status", seeding);
  CHECK(daemon.get(1, "status") == downloading);
}

TEST_CASE("a seed stops at its idle limit") {
  Workspace space;
  space.write_album();
  space.create();
  Daemon daemon(space, {"-d", "origin"});
  daemon.await(daemon.add("album", {{"seedIdleMode", 1}, {"seedIdleLimit", 10}}), "status",
               seeding);
  CHECK(daemon.get(1, "etaIdle") > 400);
  daemon.call("session-set", {{"idle-seeding-limit", 0}, {"idle-seeding-limit-enabled", true}});
  daemon.call("torrent-set", {{"seedIdleMode", 0}});
  daemon.await(1, "isFinished", true);
  CHECK(daemon.get(1, "status") == stopped);
}

}  // namespace
}  // namespace plexus::test
