// Taking over from Transmission.
#include <csignal>

#include "client/base/text.hpp"
#include "client/daemon/library/arguments.hpp"
#include "tests/daemon/transmission.hpp"
#include "tests/support/tracker.hpp"

namespace plexus::test {
namespace {

namespace fs = std::filesystem;

const Arguments importing{"--import-transmission", "old"};

// Of NAME.torrent. `fields` are bencoded, and sort after "destination".
void write_old_torrent(const Workspace& space, const std::string& name, const std::string& folder,
                       const std::string& fields) {
  write_file(space / ("old/torrents/" + name + ".torrent"),
             client::read_file(space / (name + ".torrent")));
  write_file(space / ("old/resume/" + name + ".resume"),
             "d11:destination" + bencoded(space / folder) + fields + "e");
}

void write_old_settings(const Workspace& space, const Json& settings) {
  fs::create_directories(space / "old/torrents");
  write_file(space / "old/settings.json", settings.dump());
}

TEST_CASE("Transmission's torrents and settings are taken over once") {
  Workspace space;
  space.write_album();
  const std::string hash = space.create()["info_hash_v1"];
  const std::string folder = space / "origin";
  write_file(space / ("old/torrents/" + hash + ".torrent"),
             client::read_file(space / "album.torrent"));
  write_file(space / ("old/resume/" + hash + ".resume"),
             "d11:destination" + std::to_string(folder.size()) + ":" + folder +
                 "3:dndli0ei1ei0ei0ei0ee6:labelsl2:tve6:pausedi0e"
                 "11:ratio-limitd11:ratio-limit8:3.50000010:ratio-modei1ee8:uploadedi12345ee");
  write_file(space / "old/torrents/broken.torrent", "d4:info");
  write_file(space / "old/settings.json", R"({"dht-enabled": true, "download-queue-size": 9})");
  fs::rename(space / "origin/album/a.bin", space / "origin/album/a.bin.part");
  {
    Daemon daemon(space, {"--import-transmission", "old"});
    daemon.await(1, "status", seeding);
    CHECK(daemon
              .call("torrent-get",
                    {{"fields", {"labels", "seedRatioLimit", "uploadedEver", "wanted"}},
                     {"format", "table"}})["torrents"][1]
              .dump() == R"([["tv"],3.5,12345,[1,0,1,1,1]])");
    CHECK(daemon.call("session-get")["download-queue-size"] == 9);
    CHECK(daemon.call("session-get")["dht-enabled"] == false);
    CHECK(contains(daemon.process().errors(), "broken.torrent"));
    daemon.call("torrent-remove");
  }
  Daemon daemon(space, {"--import-transmission", "old"});
  CHECK(daemon.list("id").empty());
}

TEST_CASE("a folder that the real daemon wrote comes over with every setting accounted for") {
  if (!lab::is_installed("transmission-daemon")) SKIP_TEST("transmission-daemon is not installed");
  if (!enter_private_network()) SKIP_TEST("namespaces are not allowed here");
  Workspace space;
  const Json fields{"name",           "labels",        "wanted",        "priorities",
                    "downloadDir",    "uploadLimit",   "uploadLimited", "peer-limit",
                    "seedRatioLimit", "seedRatioMode", "seedIdleLimit", "bandwidthPriority",
                    "queuePosition",  "addedDate",     "status",        "group",
                    "haveValid"};
  fs::create_directories(space / "watched");
  write_file(space / "old/blocklists/mine", "unwanted:192.0.2.0-192.0.2.255\n");
  Transmission old(space, "origin",
                   {{"watch-dir", space / "watched"},
                    {"watch-dir-enabled", true},
                    {"umask", 7},
                    {"blocklist-enabled", true},
                    {"bind-address-ipv4", private_address(2)},
                    {"script-torrent-done-enabled", true},
                    {"script-torrent-done-filename", "/bin/true"}});
  old.call("session-set", {{"speed-limit-up", 77},
                           {"speed-limit-up-enabled", true},
                           {"seedRatioLimit", 3.5},
                           {"seedRatioLimited", true},
                           {"encryption", "required"},
                           {"incomplete-dir", space / "apart"},
                           {"peer-port", 7007}});
  for (const char* name : {"album", "Who: me?"}) {
    space.write_album(name, name[0]);
    space.create(name);
    if (old.rpc_version() < 17 && name[0] == 'W')
      fs::rename(space / "origin" / name, space / "origin/Who_ me_");
    old.call("torrent-add",
             {{"filename", space / (name + std::string(".torrent"))}, {"paused", true}});
    old.call("torrent-verify");
    // Only the dates keep the order, and Transmission reads its clock once a second.
    const std::time_t added_at = std::time(nullptr);
    REQUIRE(eventually([&] { return std::time(nullptr) > added_at + 1; }));
  }
  old.call("torrent-set", {{"ids", 1},
                           {"labels", {"tv"}},
                           {"files-unwanted", {1}},
                           {"priority-high", {0}},
                           {"uploadLimit", 9},
                           {"uploadLimited", true},
                           {"peer-limit", 33},
                           {"seedRatioLimit", 4.5},
                           {"seedRatioMode", 1},
                           {"bandwidthPriority", 1},
                           {"group", "slow"}});
  if (old.rpc_version() >= 19) old.call("queue-move-bottom", {{"ids", 1}});
  const auto by_name = [&](auto& daemon) {
    std::map<std::string, Json> torrents;
    Json listed = daemon.call("torrent-get", {{"fields", fields}})["torrents"];
    for (Json& torrent : listed) {
      if (old.rpc_version() < 17) torrent.erase("group");
      for (Json& wanted : torrent["wanted"])
        wanted = wanted.is_boolean() ? wanted : Json(wanted == 1);
      torrent["name"] = torrent["name"].get<std::string>().substr(0, 3);  // ours is as on disk
      torrents[torrent["name"]] = torrent;
    }
    return torrents;
  };
  std::map<std::string, Json> theirs;
  REQUIRE(eventually([&] {
    theirs = by_name(old);
    return std::ranges::all_of(theirs, [](const auto& each) {
      return each.second["status"] == stopped && each.second["haveValid"] == 1'300'002;
    });
  }));
  const Json their_session = old.call("session-get");
  old.stop();

  const std::string before = describe_tree(space / "old");
  Daemon daemon(space, importing + Arguments{"-d", ".", "--listen", "7007"});
  for (const int id : {1, 2}) daemon.await(id, "status", stopped);
  CHECK(Json::diff(theirs, by_name(daemon)).dump() == "[]");
  CHECK(daemon.process().endpoint() == private_address(2) + ":7007");
  const Json session = daemon.call("session-get");
  CHECK(session["blocklist-size"] == 1);
  write_file(space / "watched/link.magnet", "magnet:?xt=urn:btih:" + std::string(40, 'a'));
  CHECK(eventually([&] { return daemon.list("id").size() == 3; }));

  // Those that no session-get shows, and that other lines and tests see at work.
  const std::set<std::string> seen_to_work{
      "watch_dir",    "watch_dir_enabled", "bind_address_ipv4", "bind_address_ipv6",
      "rpc_enabled",  "tcp_enabled",       "rpc_url",           "umask",
      "blocklist_url"};
  const client::daemon::Arguments ours_now(session);
  const client::daemon::Arguments theirs_then(their_session);
  const Json written = Json::parse(client::read_file(space / "old/settings.json"));
  for (const auto& [key, value] : written.items()) {
    std::string name = client::daemon::current_spelling(key);
    if (value.empty() || value == false || value == 0 || value == Json("") ||
        seen_to_work.contains(name))
      continue;
    if (name.starts_with("ratio_limit"))
      name = name == "ratio_limit" ? "seedRatioLimit" : "seedRatioLimited";
    const Json* now = ours_now.find(name);
    const Json* then = theirs_then.find(name);
    CAPTURE(key, value, daemon.process().errors());
    CHECK(((now != nullptr && *now == (then != nullptr ? *then : value)) ||
           contains(daemon.process().errors(), key)));
  }
  CHECK(describe_tree(space / "old") == before);
}

TEST_CASE("the bind address holds in later runs too, or the daemon does not start") {
  if (!enter_private_network()) SKIP_TEST("namespaces are not allowed here");
  Workspace space;
  const Arguments command = Arguments{"daemon", "--no-discovery", "--state", "state"} + importing;
  for (const Json& settings :
       {Json{{"bind-address-ipv4", "192.0.2.77"}}, Json{{"bind_address_ipv4", "tun0"}},
        Json{{"bind-address-ipv4", "0.0.0.0"}, {"bind-address-ipv6", "fe80::"}},
        Json{{"bind-address-ipv6", "2001:db8::1"}}}) {
    write_old_settings(space, settings);
    const auto result = space.run(command);
    CAPTURE(settings, result.errors);
    CHECK(result.exit_code > 2);
    CHECK(contains(result.errors, "bind-address"));
  }
  write_file(space / "old/settings.json", R"({"bind-address-ipv4": "10.)");
  CHECK(space.run(command).exit_code == 3);
  write_old_settings(space, {{"bind_address_ipv4", private_address(3)},
                             {"peer_port", 7007},
                             {"umask", "027"},
                             {"rpc_url", "/tr/"}});
  CHECK(contains(space.run(command + Arguments{"--listen", private_address(4) + ":0"}).errors,
                 "bind-address"));

  space.start(command).await("listening");
  std::string source;
  std::atomic<bool> heard = false;
  const HttpServer tracker(
      [&](const HttpRequest& request) {
        if (!heard) source = request.from;
        heard = true;
        return HttpReply{"", 404};
      },
      private_address(1));
  Daemon daemon(space, {"--listen", "7008"});
  daemon.call("torrent-add", {{"filename", "magnet:?xt=urn:btih:" + std::string(40, 'a') +
                                               "&tr=" + tracker.url("/announce")}});
  REQUIRE(eventually([&] { return heard.load(); }));
  CHECK(source == private_address(3));
  CHECK(status(space / "copy").permissions() == fs::perms(0750));
  CHECK(daemon.http(http_request("GET", "/")).headers["location"] == "/tr/web/");
}

TEST_CASE("an imported torrent whose disk is away stops with an error until it is back") {
  Workspace space;
  space.write_album();
  space.create();
  Running seed = space.seed();
  const std::string blocks = GENERATE("all", "\xff\xff");
  const std::string paused = GENERATE("6:pausedi0e", "6:pausedi1e");
  write_old_settings(space, Json::object());
  write_old_torrent(space, "album", "disk/data",
                    paused + "8:progressd6:blocks" + bencoded(blocks) + "e");
  const Arguments options = importing + Arguments{"--peer", seed.endpoint()};
  CHECK(Daemon(space, options).get(1, "error") == 3);
  Daemon daemon(space, options);
  daemon.call("torrent-start");
  daemon.await(1, "error", 3);
  CHECK_FALSE(exists(space / "disk"));
  fs::create_directories(space / "disk");
  fs::copy(space / "origin", space / "disk/data", fs::copy_options::recursive);
  daemon.call("torrent-start");
  daemon.await(1, "status", seeding);
  CHECK(daemon.get(1, "downloadedEver") == 0);
}

TEST_CASE(
    "unfinished data stays in the incomplete folder, and queue, groups and totals come over") {
  Workspace space;
  for (const char* name : {"album", "second"}) {
    space.write_album(name, name[0]);
    space.create(name);
  }
  write_old_settings(space, {{"proxy_url", "socks5://127.0.0.1:1"}});
  write_old_torrent(space, "album", "done",
                    "5:group4:slow14:incomplete_dir" + bencoded(space / "apart"));
  write_old_torrent(space, "second", "origin", "");
  write_file(space / "apart/album/a.bin.part",
             client::read_file(space / "origin/album/a.bin").substr(0, 600'000));
  write_file(space / "old/queue.json", R"(["second.torrent", "album.torrent"])");
  write_file(space / "old/stats.json", R"({"uploaded-bytes": 5000000000, "session-count": 9})");
  write_file(space / "old/bandwidth-groups.json",
             R"({"slow": {"uploadLimit": 5, "uploadLimited": true}})");
  Running seed = space.seed();
  Daemon daemon(space, importing + Arguments{"--peer", seed.endpoint()});
  CHECK(daemon.list("name") == Json{"second", "album"});
  CHECK(daemon.call("session-stats")["cumulative-stats"]["uploadedBytes"] == 5'000'000'000);
  CHECK(daemon.call("group-get",
                    {{"name", daemon.get(2, "group")}})["group"][0]["speed-limit-up"] == 5);
  for (const int id : {1, 2}) daemon.await(id, "status", stopped);  // for want of the proxy
  CHECK(contains(daemon.process().errors(), "proxy_url"));
  CHECK(exists(space / "apart/album/a.bin.part"));
  daemon.call("torrent-start");
  daemon.await(2, "status", seeding);
  CHECK(space.has_copy("done"));
  CHECK(daemon.get(2, "downloadedEver") < 800'000);
}

TEST_CASE("a remembered folder does not move with the working folder") {
  Workspace space;
  const std::string folder = space / GENERATE("first", "big-disk");
  write_old_settings(space, {{"download-dir", folder}});
  for (const std::string place : {"first", "second"}) {
    fs::create_directories(space / place);
    Running daemon =
        space.start({"daemon", "--no-discovery", "--listen", "127.0.0.1:0", "--rpc", "127.0.0.1:0",
                     "--state", space / "state", "--import-transmission", space / "old"},
                    {"env", "-C", space / place});
    client::RpcClient rpc(
        client::parse_endpoint(daemon.await("listening")["rpc"].get<std::string>()));
    CHECK(Json::parse(rpc.call("/transmission/rpc",
                               R"({"method":"session-get"})"))["arguments"]["download-dir"] ==
          folder);
  }
}

}  // namespace
}  // namespace plexus::test
