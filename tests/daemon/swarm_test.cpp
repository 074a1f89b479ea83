// What the daemon does on the network: block lists, groups, trackers and its port.
#include <atomic>
#include <csignal>

#include <arpa/inet.h>

#include "client/base/text.hpp"
#include "tests/support/daemon.hpp"
#include "tests/support/tracker.hpp"

namespace plexus::test {
namespace {

TEST_CASE("PeerBanHelper's calls ban a peer, and the torrent goes on") {
  Workspace space;
  space.write_album();
  const Tracker tracker;
  space.create("album", {"--tracker", tracker.url()});
  std::atomic<bool> banned = false;
  // Its list has random names, and is empty at first.
  const HttpServer helper([&](const HttpRequest&) {
    return HttpReply{banned ? "00ab34cd:127.0.9.1-127.0.9.1\n00ab34ce:2001:db8::1-2001:db8::ff\n"
                            : ""};
  });
  const Arguments options{"-d", "origin", "--round", "0.2", "--upload-limit", "10K"};
  {
    Daemon daemon(space, options);
    daemon.await(daemon.add(), "status", seeding);
    const auto take = [&](const std::string& address) {
      return space.start({"get", "album.torrent", "-d", address, "--state", address + "-state",
                          "--listen", address + ":0", "--peer", daemon.process().endpoint(),
                          "--no-pex"});
    };
    const Running abuser = take("127.0.9.1");
    const Running honest = take("127.0.10.1");

    CHECK(daemon.http(http_request("GET", "/transmission/rpc"))
              .headers.contains("x-transmission-session-id"));
    Json session = daemon.call("session-get");
    CHECK(session["version"].get<std::string>().starts_with("4.1.0"));
    CHECK(session["blocklist-enabled"] == false);
    daemon.call("session-set", {{"blocklist-url", helper.url("/blocklist/p2p-plain-format?t=1")},
                                {"blocklist-enabled", true}});
    CHECK(daemon.call("blocklist-update")["blocklist-size"] == 0);
    Json peers;
    REQUIRE(eventually([&] {
      peers = daemon.get(1, "peers");
      return peers.size() == 2 && peers[0]["bytes_to_peer"] > 0 && peers[1]["bytes_to_peer"] > 0;
    }));
    CHECK(client::from_base64(peers[0]["peer_id"].get<std::string>()).value_or("").size() == 20);
    CHECK(peers[0]["bytes_to_client"] == 0);

    banned = true;
    CHECK(daemon.call("blocklist-update")["blocklist-size"] == 2);
    REQUIRE(eventually([&] { return (peers = daemon.get(1, "peers")).size() == 1; }));
    CHECK(peers[0]["address"] == "127.0.10.1");
    CHECK(tracker.heard("stopped").empty());
  }
  banned = false;
  Daemon daemon(space, options);
  CHECK(daemon.call("session-get")["blocklist-size"] == 2);
}

TEST_CASE("a fetched block list is bounded, and a bad one leaves the last in force") {
  Workspace space;
  const HttpServer site(
      [](const HttpRequest& request) {
        if (request.target == "/good")
          return HttpReply{gzipped("not a rule\nbad:192.0.2.1-192.0.2.9\n")};
        if (request.target == "/page") return HttpReply{"<html>Log in</html>"};
        if (request.target == "/text") return HttpReply{"a secret\n"};
        if (request.target == "/long")
          return HttpReply{.body = "HTTP/1.1 200 OK\r\nContent-Length: 200000000\r\n\r\n",
                           .raw = true};
        if (request.target != "/bomb") return HttpReply{"", 404};
        std::string bomb;
        const std::string mebibyte = gzipped(std::string(1 << 20, '\n'));
        for (int count = 0; count < 129; ++count) bomb += mebibyte;
        return HttpReply{bomb};
      },
      {.manner = Manner::late});
  Daemon daemon(space, {"--block-list-url", site.url("/good")});
  CHECK(daemon.process().await("block_list")["ranges"] == 1);
  for (const auto& [url, cause] :
       std::map<std::string, std::string>{{site.url("/page"), "web page"},
                                          {site.url("/text"), "this is not a rule"},
                                          {site.url("/long"), "over the limit"},
                                          {site.url("/bomb"), "more than the limit"},
                                          {site.url("/gone"), "404"},
                                          {"file://" + (space / "list").string(), "not a URL"}}) {
    daemon.call("session-set", {{"blocklist-url", url}});
    const std::string result = daemon.reply("blocklist-update")["result"];
    CAPTURE(url, result);
    CHECK(contains(result, cause));
    CHECK(daemon.call("session-get")["blocklist-size"] == 1);
  }
}

TEST_CASE("the torrents of a group share its limit, which outlasts a kill") {
  Workspace space;
  for (const char* name : {"album", "second", "free"}) {
    space.write_album(name, name[0]);
    space.create(name);
  }
  Running seed = space.seed({"album.torrent", "second.torrent", "free.torrent"});
  {
    Daemon daemon(space);
    daemon.call("group-set",
                {{"name", "slow"}, {"speed-limit-down", 20}, {"speed-limit-down-enabled", true}});
    daemon.process().stop(SIGKILL);
  }
  Daemon daemon(space, {"--peer", seed.endpoint()});
  const auto started = std::chrono::steady_clock::now();
  for (const char* name : {"album", "second"}) daemon.add(name, {{"group", "slow"}});
  daemon.await(daemon.add("free"), "status", seeding);
  Json got;
  REQUIRE(eventually([&] {
    got = daemon.list("downloadedEver");
    return got[0] > 40'000 && got[1] > 40'000;
  }));
  const std::chrono::duration<double> spent = std::chrono::steady_clock::now() - started;
  CHECK(got[0].get<double>() + got[1].get<double>() < 20'000 * (spent.count() + 1));
  daemon.call("torrent-set", {{"ids", 1}, {"group", ""}});
  daemon.await(1, "status", seeding);
  daemon.call("group-set", {{"name", "slow"}, {"speed-limit-down-enabled", false}});
  daemon.await(2, "status", seeding);
}

TEST_CASE("a tracker is scraped, and its warning shows as in Transmission") {
  if (!enter_private_network()) SKIP_TEST("namespaces are not allowed here");
  const std::string host = GENERATE(std::string("127.0.0.1"), private_address(1));
  Workspace space;
  const HttpServer tracker(
      [](const HttpRequest& request) {
        if (request.target.starts_with("/announce"))
          return HttpReply{"d8:intervali1800e5:peers0:15:warning message7:be kinde"};
        if (!request.target.starts_with("/scrape")) return HttpReply{"", 404};
        return HttpReply{"d5:filesd20:" + std::string(20, '\xaa') +
                         "d8:completei5e10:downloadedi50e10:incompletei7eeee"};
      },
      {.manner = Manner::late, .host = host});
  Daemon daemon(space, {"--listen", host + ":0"});
  daemon.call("torrent-add", {{"filename", "magnet:?xt=urn:btih:" + std::string(40, 'a') +
                                               "&tr=" + tracker.url("/announce")}});
  Json stats;
  REQUIRE(
      eventually([&] { return (stats = daemon.get(1, "trackerStats")[0])["hasScraped"] == true; }));
  stats = daemon.get(1, "trackerStats")[0];
  CHECK(Json{stats["lastScrapeSucceeded"], stats["seederCount"], stats["leecherCount"],
             stats["downloadCount"]} == Json{true, 5, 7, 50});
  CHECK(stats["lastAnnounceResult"] == "be kind");
  CHECK(daemon.get(1, "error") == 1);
  CHECK(daemon.get(1, "errorString") == "be kind");
}

TEST_CASE("default trackers hear of public torrents alone, and of a new port at once") {
  if (!enter_private_network()) SKIP_TEST("namespaces are not allowed here");
  Workspace space;
  space.write_album();
  space.write_album("closed", 2);
  const std::string hash = space.create()["info_hash_v1"];
  space.create("closed", {"--private", "--tracker", "http://127.0.0.1:1/announce"});
  const Tracker tracker({.reply = [](const Announce&) {
    return HttpReply{"d8:intervali1800e12:min intervali900e5:peers0:e"};
  }});
  Daemon daemon(space, {"-d", "origin", "--listen", "127.0.0.1:7000"});
  for (const char* name : {"closed", "album"}) daemon.await(daemon.add(name), "status", seeding);
  daemon.call("session-set", {{"default-trackers", "wss://unusable.example\n" + tracker.url()}});
  REQUIRE(eventually([&] { return daemon.get(2, "trackerStats")[0]["hasAnnounced"] == true; }));
  CHECK(daemon.get(2, "trackers").empty());
  daemon.call("session-set", {{"peer-port", 7001}});
  CHECK(eventually([&] { return tracker.heard().back().port == 7001; }));
  for (const Announce& announce : tracker.heard()) CHECK(announce.info_hash == hash);
}

TEST_CASE("port-test says open once somebody beyond the local network has connected to that port") {
  if (!enter_private_network()) SKIP_TEST("namespaces are not allowed here");
  // A route makes it an address that may be used here, though no interface is on its network.
  const std::string stranger = "198.51.100.7";
  if (lab::run_process(
          {lab::find_program("ip").value_or("ip"), "route", "add", "local", stranger, "dev", "lo"})
          .exit_code != 0) {
    SKIP_TEST("no route can be added here");
  }
  Workspace space;
  space.write_album();
  space.create();
  const std::string here = private_address(1);
  Daemon daemon(space, {"-d", "origin", "--listen", here + ":7000"});
  daemon.await(daemon.add(), "status", seeding);
  const auto is_open = [&](const Json& arguments = Json::object()) {
    return daemon.call("port-test", arguments)["port-is-open"] == true;
  };
  CHECK(accepts_connections(here, 7000));
  CHECK_FALSE(is_open());
  const client::Descriptor caller(::socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0));
  const sockaddr_in from{AF_INET, 0, {::inet_addr(stranger.c_str())}};
  const sockaddr_in to{AF_INET, htons(7000), {::inet_addr(here.c_str())}};
  REQUIRE(::bind(caller.get(), reinterpret_cast<const sockaddr*>(&from), sizeof from) == 0);
  REQUIRE(::connect(caller.get(), reinterpret_cast<const sockaddr*>(&to), sizeof to) == 0);
  CHECK(eventually(is_open));
  CHECK_FALSE(is_open({{"ip_protocol", "ipv6"}}));
  daemon.call("session-set", {{"peer-port", 7001}});
  CHECK_FALSE(is_open());
}

}  // namespace
}  // namespace plexus::test
