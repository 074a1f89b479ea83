// What the daemon keeps, and what it does to files.
#include <atomic>
#include <csignal>
#include <fstream>
#include <future>
#include <random>
#include <thread>

#include <libtorrent/hasher.hpp>

#include "client/base/json.hpp"
#include "client/daemon/library/record.hpp"
#include "tests/support/daemon.hpp"

namespace plexus::test {
namespace {

namespace fs = std::filesystem;

std::string tiny_torrent(const std::string& name) {
  return "d4:infod6:lengthi4e4:name" + std::to_string(name.size()) + ":" + name +
         "12:piece lengthi16384e6:pieces20:" + lt::hasher(std::string("tiny")).final().to_string() +
         "ee";
}

TEST_CASE("killed while torrents are added, it comes back with all that it confirmed") {
  Workspace space;
  std::mt19937 random(1);
  std::map<std::string, std::string> confirmed;  // each one's label, by hash
  int serial = 0;
  for (int kill = 0; kill <= 12; ++kill) {
    Daemon daemon(space);
    Json kept = daemon.call("torrent-get",
                            {{"fields", {"hashString", "labels", "error", "name", "totalSize"}}});
    std::map<std::string, std::string> found;
    for (Json& torrent : kept["torrents"]) {
      found[torrent["hashString"]] = torrent["labels"].at(0);
      REQUIRE(torrent["error"] == 0);
      REQUIRE(torrent["totalSize"] == (torrent["name"] == torrent["hashString"] ? 0 : 4));
    }
    REQUIRE(std::includes(found.begin(), found.end(), confirmed.begin(), confirmed.end()));

    std::atomic<bool> under_way = false;
    auto adding = std::async(std::launch::async, [&] {
      while (true) {
        const std::string name = std::to_string(++serial);
        Json arguments{{"labels", {name}}, {"metainfo", client::to_base64(tiny_torrent(name))}};
        if (serial % 3 == 0) {
          arguments = {{"labels", {name}}, {"filename", std::string(40 - name.size(), 'e') + name}};
        }
        Json reply = daemon.reply("torrent-add", arguments);
        under_way = true;
        if (reply["result"] != "success") return reply;
        confirmed[reply["arguments"]["torrent-added"]["hashString"]] = name;
      }
    });
    eventually([&] { return under_way.load(); });
    std::this_thread::sleep_for(std::chrono::microseconds(random() % 60'000));
    CHECK(daemon.process().stop(SIGKILL) == 128 + SIGKILL);
    CHECK(adding.get()["result"].is_null());  // cut off, not refused
  }
  CHECK(confirmed.size() >= 13);
}

TEST_CASE("a torrent's choices outlast a kill, and its data is hashed only if it was changed") {
  Workspace space;
  space.write_album();
  const std::string format = GENERATE("v1", "v2");
  const std::string link = space.create("album", {"--format", format})["magnet"];
  const Json fields{
      "id",          "name",          "labels",         "wanted",        "priorities",
      "uploadLimit", "uploadLimited", "seedRatioLimit", "seedIdleLimit", "downloadedEver",
      "doneDate",    "files"};
  Json before;
  {
    Running seed = space.seed();
    Daemon daemon(space);
    daemon.call("torrent-add", {{"filename", link + "&x.pe=" + seed.endpoint()}});
    daemon.await(1, "status", seeding);
    daemon.call("torrent-rename-path", {{"ids", 1}, {"path", "album/inner"}, {"name", "deep"}});
    daemon.call("torrent-rename-path", {{"ids", 1}, {"path", "album"}, {"name", "disc"}});
    daemon.call("torrent-set", {{"labels", {"a", "\u00e9"}},
                                {"files-unwanted", {1}},
                                {"priority-low", {0}},
                                {"uploadLimit", 9},
                                {"uploadLimited", true},
                                {"seedRatioLimit", 4.5},
                                {"seedIdleLimit", 77}});
    daemon.await(1, "status", seeding);
    before = daemon.call("torrent-get", {{"fields", fields}});
    daemon.process().stop(SIGKILL);
  }
  CHECK(before["torrents"][0]["files"][3]["name"] == "disc/deep/c d.bin");

  // Damage that keeps the time goes unseen, which shows that nothing was hashed.
  const fs::path file = space / "copy/disc/a.bin";
  const auto written = fs::last_write_time(file);
  flip_byte(file, 5);
  fs::last_write_time(file, written);
  fs::create_hard_link(file, space / "imported");
  {
    Daemon daemon(space);
    daemon.await(1, "status", seeding);
    CHECK(daemon.call("torrent-get", {{"fields", fields}}) == before);
    CHECK(daemon.process().stop(SIGTERM) == 0);
  }
  fs::last_write_time(file, written + std::chrono::seconds(1));
  Daemon daemon(space);
  daemon.await(1, "leftUntilDone", 32768);
}

TEST_CASE("after a restart each seed is served by the choker, whatever its format") {
  Workspace space;
  const Arguments formats{"v1", "v2", "hybrid"};
  const Arguments options{"-d", "origin", "--round", "0.2"};
  Arguments get{"get", "-d", "taker"};
  {
    Daemon daemon(space, options);
    for (const std::string& format : formats) {
      space.write_album(format);
      get.push_back(space.create(format, {"--format", format})["magnet"]);
      daemon.await(daemon.add(format), "status", seeding);
    }
    CHECK(daemon.process().stop(SIGTERM) == 0);
  }
  Daemon daemon(space, options);
  for (const int id : {1, 2, 3}) daemon.await(id, "status", seeding);
  CHECK(space.run(get + Arguments{"--peer", daemon.process().endpoint()}).exit_code == 0);
  for (const std::string& format : formats) CHECK(space.has_copy("taker", format));
  CHECK(contains(daemon.http(http_request("GET", "/metrics")).body, "reason=\"stock\"} 0\n"));
}

TEST_CASE("a download goes on from where it was stopped") {
  Workspace space;
  space.write_album();
  space.create();
  Running seed = space.seed();
  {
    Daemon daemon(space, {"--peer", seed.endpoint(), "--download-limit", "100K"});
    daemon.add();
    REQUIRE(eventually([&] { return daemon.get(1, "haveValid") > 100'000; }));
    CHECK(daemon.process().stop(SIGTERM) == 0);
  }
  Daemon daemon(space, {"--peer", seed.endpoint()});
  CHECK(daemon.get(1, "haveValid") > 100'000);
  daemon.await(1, "status", seeding);
  CHECK(space.has_copy("copy"));
  CHECK(daemon.call("session-stats")["current-stats"]["downloadedBytes"] < 1'200'002);
}

TEST_CASE("a link's choice of files holds") {
  Workspace space;
  space.write_album();
  const std::string link = space.create()["magnet"];
  Running seed = space.seed();
  Daemon daemon(space);
  daemon.call("torrent-add", {{"filename", link + "&so=1&x.pe=" + seed.endpoint()}});
  daemon.await(1, "status", seeding);
  CHECK(daemon.get(1, "wanted") == Json{0, 1, 0, 0, 0});
  CHECK(fs::file_size(space / "copy/album/b.txt") == 100'000);
  CHECK_FALSE(exists(space / "copy/album/a.bin"));
}

TEST_CASE("data that has gone is not downloaded anew unasked") {
  Workspace space;
  space.write_album();
  space.create();
  {
    Daemon daemon(space, {"-d", "origin"});
    daemon.await(daemon.add(), "status", seeding);
    CHECK(daemon.process().stop(SIGTERM) == 0);
  }
  fs::rename(space / "origin", space / "elsewhere");
  Daemon daemon(space);
  daemon.await(1, "error", 3);
  CHECK(contains(daemon.get(1, "errorString"), "no data found"));
  CHECK_FALSE(exists(space / "origin"));
  daemon.call("torrent-set-location", {{"location", space / "elsewhere"}});
  daemon.await(1, "status", seeding);
}

TEST_CASE("a damaged journal loses only its damaged entries, and a later one is left alone") {
  Workspace space;
  const auto add = [](Daemon& daemon, const std::string& name) {
    daemon.call("torrent-add",
                {{"metainfo", client::to_base64(tiny_torrent(name))}, {"paused", true}});
  };
  const fs::path journal = space / "state/daemon/journal";
  {
    Daemon daemon(space);
    for (const char* name : {"one", "two", "three"}) add(daemon, name);
    const auto second = space.run({"daemon", "--no-discovery", "--rpc", "127.0.0.1:0", "--listen",
                                   "127.0.0.1:0", "--state", "state"});
    CHECK(contains(second.errors, "another daemon uses"));
  }
  std::ofstream(journal, std::ios::app) << R"(["4",{"id":4,"ha)";
  {
    Daemon daemon(space);
    add(daemon, "four");
    CHECK(daemon.process().errors().empty());
  }
  std::string text = client::read_file(journal);
  text[text.find("\"two\"")] = '\0';
  write_file(journal, text);
  {
    Daemon daemon(space);
    CHECK(daemon.list("name") == Json{"one", "three", "four"});
    CHECK(contains(daemon.process().errors(), "journal.damaged"));
    CHECK(client::read_file(space / "state/daemon/journal.damaged") == text);
  }
  write_file(journal, "{\"version\":2}\n");
  CHECK_THROWS_WITH(Daemon(space),
                    Catch::Matchers::Predicate<std::string>(
                        [](const std::string& error) { return contains(error, "later version"); }));
  CHECK(client::read_file(journal) == "{\"version\":2}\n");
}

TEST_CASE("a stored number that does not fit its field is damage, and never another number") {
  const auto read = [](const char* more) {
    Json fields{{"id", 1}, {"hash", std::string(40, 'a')}, {"folder", "/data"}};
    fields.update(Json::parse(more));
    return client::daemon::record_from_json(fields);
  };
  CHECK(read(R"({"uploaded":5000000000000,"rank":1.5,"priority":-1})").uploaded ==
        5'000'000'000'000);
  for (const char* damage : {R"({"id":1e64})", R"({"id":4294967297})", R"({"priority":257})",
                             R"({"idle_mode":-1e9})", R"({"renamed":[[1e30,"a"]]})",
                             R"({"seeding":{"seconds":9223372036854775807,"since":0}})"}) {
    CAPTURE(damage);
    CHECK_THROWS_AS(read(damage), std::out_of_range);
  }
}

TEST_CASE("a full disk pauses that torrent alone, and it goes on when there is room") {
  if (!enter_private_network()) SKIP_TEST("namespaces are not allowed here");
  Workspace space;
  space.write_album();
  space.write_album("second", 2);
  space.create();
  space.create("second");
  Running seed = space.seed({"album.torrent", "second.torrent"});
  const SmallDisk disk(space / "small", "400k");
  Daemon daemon(space, {"--peer", seed.endpoint()});
  daemon.add("album", {{"download-dir", space / "small"}});
  daemon.add("second");
  daemon.await(1, "error", 3);
  CHECK(contains(daemon.get(1, "errorString"), "No space left"));
  daemon.await(1, "status", stopped);
  CHECK(daemon.get(1, "leftUntilDone") > 0);
  daemon.await(2, "status", seeding);

  // A move that does not fit loses nothing.
  disk.resize("1200k");
  daemon.call("torrent-set-location", {{"ids", 2}, {"location", space / "small"}, {"move", true}});
  daemon.await(2, "error", 3);
  CHECK(space.has_copy("copy", "second"));

  disk.resize("8m");
  daemon.call("torrent-start", {{"ids", 1}});
  daemon.call("torrent-set-location", {{"ids", 2}, {"location", space / "small"}, {"move", true}});
  daemon.await(1, "status", seeding);
  daemon.await(2, "status", seeding);
  CHECK(space.has_copy("small"));
  CHECK(space.has_copy("small", "second"));
  CHECK(is_empty(space / "copy"));
}

TEST_CASE("no torrent overwrites another's file, or a file in the way of a move") {
  Workspace space;
  space.write_album();
  space.create();
  fs::rename(space / "album.torrent", space / "other.torrent");
  space.write_album("album", 2);
  space.create();
  const std::string whole = describe_tree(space / "origin/album");
  Daemon daemon(space, {"-d", "origin"});
  daemon.await(daemon.add(), "status", seeding);
  daemon.await(daemon.add("other"), "error", 3);
  CHECK(contains(daemon.get(2, "errorString"), "another torrent has the file"));
  daemon.call("torrent-remove", {{"ids", 2}, {"delete-local-data", true}});

  write_file(space / "taken/album/b.txt", "mine");
  daemon.call("torrent-set-location", {{"location", space / "taken"}, {"move", true}});
  daemon.await(1, "error", 3);
  CHECK(daemon.reply("torrent-rename-path",
                     {{"path", "album/a.bin"}, {"name", "b.txt"}})["result"] != "success");
  CHECK(daemon.reply("torrent-rename-path", {{"path", "album"}, {"name", "../out"}})["result"] !=
        "success");
  CHECK(daemon.process().stop(SIGTERM) == 0);
  CHECK(client::read_file(space / "taken/album/b.txt") == "mine");
  CHECK(describe_tree(space / "origin/album") == whole);
}

TEST_CASE("a torrent that is still being written into the watched folder is tried until whole") {
  Workspace space;
  const std::string whole = tiny_torrent("slow");
  write_file(space / "watch/slow.torrent", whole.substr(0, 30));
  write_file(space / "watch/link.magnet",
             "magnet:?dn=link&xt=urn:btih:" + std::string(40, 'a') + "\r\n");
  write_file(space / "watch/notes.txt", std::string(40, 'b'));
  Daemon daemon(space, {"--watch", "watch"});
  CHECK(contains(daemon.process().await("warning")["message"], "cut short"));
  CHECK(daemon.list("name") == Json{"link"});
  write_file(space / "watch/slow.torrent", whole);
  CHECK(eventually([&] { return exists(space / "watch/slow.torrent.added"); }));
  CHECK(daemon.list("name") == Json{"link", "slow"});
}

}  // namespace
}  // namespace plexus::test
