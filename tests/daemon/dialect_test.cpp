// JSON-RPC 2.0, odd requests, and the ways to the RPC.
#include "client/base/gzip.hpp"
#include "tests/support/daemon.hpp"

namespace plexus::test {
namespace {

TEST_CASE("JSON-RPC has results, errors, notifications and batches") {
  Workspace space;
  space.write_album();
  space.create();
  Daemon daemon(space);
  daemon.add("album", {{"paused", true}, {"files-unwanted", {1}}});
  const auto ask = [&](const std::string& body) { return Json::parse(daemon.post(body).body); };
  CHECK(daemon.http(http_request("POST", "/transmission/rpc"))
            .headers["x-transmission-rpc-version"] == "6.0.0");
  CHECK(
      ask(R"({"jsonrpc":"2.0","id":"a","method":"torrent_get","params":{"ids":"recently_active","fields":["file_count","wanted"]}})") ==
      Json::parse(
          R"({"jsonrpc":"2.0","id":"a","result":{"removed":[],"torrents":[{"file_count":5,"wanted":[true,false,true,true,true]}]}})"));
  CHECK(daemon.post(R"({"jsonrpc":"2.0","method":"session_set","params":{"encryption":"allowed"}})")
            .status == 204);
  CHECK(daemon.call("session-get")["encryption"] == "tolerated");

  Json batch = ask(
      R"([{"jsonrpc":"2.0","id":1,"method":"session_get","params":{"fields":["encryption","cache_size_mib"]}},
                       {"jsonrpc":"2.0","method":"torrent_stop"}, 7, {"jsonrpc":"2.0","id":null,"method":"no_such"},
                       {"jsonrpc":"2.0","id":4,"method":"torrent_rename_path","params":{"path":"album","name":"disc"}},
                       {"jsonrpc":"2.0","id":5,"method":"free_space","params":{"path":"relative"}}])");
  REQUIRE(batch.size() == 5);
  CHECK(batch[0]["result"] == Json{{"encryption", "allowed"}, {"cache_size_mib", 0}});
  CHECK(batch[1]["error"]["code"] == -32600);
  CHECK(batch[2]["error"]["code"] == -32601);
  CHECK(batch[3]["result"]["name"] == "disc");
  CHECK(batch[4]["error"]["code"] == 3);
  CHECK(ask(R"({"jsonrpc":"2.0",)")["error"]["code"] == -32700);
  CHECK(ask(R"({"jsonrpc":"1.0","id":1})")["error"]["code"] == -32600);
  CHECK(ask(Json(std::vector<int>(1001)).dump())["error"]["code"] == -32600);
}

TEST_CASE("one odd field keeps no other from its effect") {
  Workspace space;
  space.write_album();
  space.create();
  Daemon daemon(space);
  const Json none = Json::array();
  daemon.add("album", {{"files-unwanted", none},
                       {"priority-high", {0, 99}},
                       {"peer-limit", "many"},
                       {"bandwidthPriority", 9}});
  CHECK(daemon.get(1, "wanted") == Json{1, 1, 1, 1, 1});
  CHECK(daemon.get(1, "priorities") == Json{1, 0, 0, 0, 0});
  daemon.call("torrent-add", {{"filename", std::string(40, 'a')}, {"files-unwanted", {0}}});
  CHECK(daemon.reply("torrent-set", {{"files-wanted", {7}}, {"uploadLimit", 5}})["result"] ==
        "file index out of range");
  CHECK(daemon.list("uploadLimit") == Json{5, 5});
  daemon.call("torrent-set", {{"ids", 1},
                              {"trackerList", "wss://a.example\nhttp://127.0.0.1:1/a"},
                              {"files-unwanted", {"odd"}}});
  CHECK(daemon.get(1, "trackerList") == "http://127.0.0.1:1/a\n");
  CHECK(daemon.get(1, "wanted") == Json{1, 1, 1, 1, 1});
  CHECK(daemon.call("session-stats", 21).contains("downloadSpeed"));
}

TEST_CASE("what is held and what is left add up to the size, with files left out too") {
  Workspace space;
  space.write_album();
  space.create();
  Running seed = space.seed();
  Daemon daemon(space, {"--peer", seed.endpoint(), "--download-limit", "400K"});
  daemon.add("album", {{"files-unwanted", {1, 4}}});
  const Json fields{"haveValid",        "haveUnchecked", "leftUntilDone", "sizeWhenDone",
                    "desiredAvailable", "percentDone",   "status"};
  CHECK(eventually([&] {
    Json now = daemon.call("torrent-get", {{"fields", fields}})["torrents"][0];
    CAPTURE(now);
    const auto bytes = [&](const char* key) { return now[key].get<std::int64_t>(); };
    CHECK(bytes("haveValid") + bytes("haveUnchecked") + bytes("leftUntilDone") ==
          bytes("sizeWhenDone"));
    CHECK(bytes("desiredAvailable") <= bytes("leftUntilDone"));
    CHECK((now["percentDone"] == 1) == (bytes("leftUntilDone") == 0));
    return now["status"] == seeding;
  }));
}

TEST_CASE("the pages are under the URL prefix, and status finds them by a name or a URL") {
  Workspace space;
  write_file(space / "web/index.html", "front");
  Daemon daemon(space, {"--rpc-url", "my/torrents", "--web-root", "web"});
  const auto page = [&](const std::string& path) { return daemon.http(http_request("GET", path)); };
  CHECK(page("/my/torrents").headers["location"] == "/my/torrents/web/");
  CHECK(page("/my/torrents/web/").body == "front");
  CHECK(page("/my/torrents/plexus/api/overview").status == 200);
  CHECK(page("/my/torrents/rpc").status == 409);
  CHECK(contains(page("/my/torrents/metrics").body, "plexus_torrents"));
  const std::string host = "localhost:" + std::to_string(daemon.port());
  for (const std::string& place : {host, "http://" + host, "http://" + host + "/my/torrents/",
                                   "http://" + host + "/my/torrents/web/#files"}) {
    CAPTURE(place);
    CHECK(space.run({"status", "--rpc", place}).output == "no torrents\n");
  }
  CHECK(space.run({"status", "--rpc", "http://" + host + "/other/"}).exit_code == 5);
  CHECK(space.run({"daemon", "--no-discovery", "--rpc", host}).exit_code == 2);
}

TEST_CASE("a reply is gzipped for a client that takes that") {
  Workspace space;
  Daemon daemon(space);
  const std::string id = daemon.call("session-get")["session-id"];
  const auto ask = [&](const std::string& codings) {
    return daemon.http(http_request(
        "POST", "/transmission/rpc",
        "X-Transmission-Session-Id: " + id + "\r\nAccept-Encoding: " + codings + "\r\n",
        R"({"method":"session-get"})"));
  };
  Answer packed = ask("br, GZIP;q=0.5");
  CHECK(packed.headers["content-encoding"] == "gzip");
  CHECK(Json::parse(client::gunzip(packed.body, "it", 1 << 20))["arguments"]["session-id"] == id);
  CHECK(Json::accept(ask("gzip;q=0, identity").body));
}

}  // namespace
}  // namespace plexus::test
