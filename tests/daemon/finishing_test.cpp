// The way of a download to its place: the incomplete folder, .part names, and scripts.
#include <csignal>
#include <thread>

#include "client/base/text.hpp"
#include "tests/support/daemon.hpp"
#include "tests/support/made_torrent.hpp"

namespace plexus::test {
namespace {

namespace fs = std::filesystem;

// It writes its variables, its arguments' count and what its folder holds to NAME.log.
void write_script(const Workspace& space, const std::string& name) {
  const std::string log = space / (name + ".log");
  write_file(space / name,
             "#!/bin/sh\n{ env; echo \"arguments=$#\"; ls \"$TR_TORRENT_DIR\"; echo end; } >>'" +
                 log + "' 2>&1\n");
  fs::permissions(space / name, fs::perms::owner_all);
}

std::string await_script(const Workspace& space, const std::string& name) {
  const fs::path log = space / (name + ".log");
  REQUIRE(eventually([&] { return exists(log) && client::read_file(log).ends_with("\nend\n"); }));
  return client::read_file(log);
}

int add_made(Daemon& daemon, const MadeTorrent& made, Json arguments = Json::object()) {
  arguments["metainfo"] = client::to_base64(made.bytes());
  return daemon.call("torrent-add", arguments)["torrent-added"]["id"];
}

Running seed_made(Workspace& space, const MadeTorrent& made) {
  made.write_files(space / "origin");
  write_file(space / "made.torrent", made.bytes());
  return space.seed({"made.torrent"});
}

TEST_CASE("a download has .part names in the incomplete folder, even across a kill") {
  Workspace space;
  const MadeTorrent made{
      .files = {{{"first"}, random_bytes(32 << 10, 1)}, {{"second"}, random_bytes(3'000'000, 2)}}};
  Running seed = seed_made(space, made);
  const Arguments options{"--peer", seed.endpoint(), "--incomplete-dir", "apart", "--part-names"};
  {
    Daemon daemon(space, options);
    add_made(daemon, made,
             {{"sequential_download", true}, {"downloadLimit", 40}, {"downloadLimited", true}});
    REQUIRE(eventually([&] {
      return exists(space / "apart/made/first") && exists(space / "apart/made/second.part");
    }));
    CHECK_FALSE(exists(space / "copy/made"));
    CHECK(daemon.get(1, "downloadDir") == (space / "copy").string());
    CHECK(daemon.get(1, "files")[1]["name"] == "made/second");
    const std::string streamed = "/plexus/files/" + client::to_hex(made.hash()) + "/made/second";
    CHECK(daemon.http(http_request("GET", streamed, "Range: bytes=0-9\r\n")).body ==
          made.files[1].content.substr(0, 10));
    daemon.call("torrent-rename-path", {{"ids", 1}, {"path", "made/second"}, {"name", "other"}});
    CHECK(exists(space / "apart/made/other.part"));
    daemon.call("torrent-rename-path", {{"ids", 1}, {"path", "made/other"}, {"name", "second"}});
    daemon.process().stop(SIGKILL);
  }
  Daemon daemon(space, options);
  CHECK(daemon.get(1, "sequential_download") == true);
  daemon.call("torrent-set", {{"downloadLimited", false}});
  daemon.await(1, "status", seeding);
  CHECK(space.has_copy("copy", "made"));
  CHECK(is_empty(space / "apart"));
}

TEST_CASE("a kill during the move out of the incomplete folder loses nothing") {
  if (!enter_private_network()) SKIP_TEST("namespaces are not allowed here");
  Workspace space;
  MadeTorrent made;
  for (unsigned file = 0; file < 400; ++file)
    made.files.push_back({{std::to_string(1000 + file)}, random_bytes(20'000, file)});
  const SmallDisk other_disk(space / "apart", "32m");  // so that each file is copied
  write_script(space, "done");
  const Arguments options{"--incomplete-dir", "apart", "--part-names", "--script-done", "done"};
  {
    Running seed = seed_made(space, made);
    Daemon daemon(space, options + Arguments{"--peer", seed.endpoint()});
    add_made(daemon, made);
    const auto deadline = std::chrono::steady_clock::now() + std::chrono::minutes(2);
    while (!exists(space / "copy/made/1001") && std::chrono::steady_clock::now() < deadline)
      std::this_thread::yield();
    daemon.process().stop(SIGKILL);
  }
  if (!exists(space / "apart/made/1399")) SKIP_TEST("the move was over before the kill");
  CHECK_FALSE(exists(space / "done.log"));
  Daemon daemon(space, options);  // with nobody to download from
  daemon.await(1, "status", seeding);
  CHECK(space.has_copy("copy", "made"));
  CHECK(is_empty(space / "apart"));
  CHECK(contains(await_script(space, "done"), "\nmade\n"));
}

TEST_CASE("scripts get Transmission's variables, and a name reaches no shell") {
  Workspace space;
  const MadeTorrent made{.name = "$(touch pwned); `id` 'x",
                         .files = {{{}, random_bytes(50'000, 1)}},
                         .trackers = {"http://127.0.0.1:1/secret/announce"}};
  Running seed = seed_made(space, made);
  for (const char* name : {"added", "done", "seeded"}) write_script(space, name);
  space.set_variable("PLEXUS_RPC_PASSWORD", "");
  Daemon daemon(space, {"--peer", seed.endpoint(), "--incomplete-dir", "apart", "--script-added",
                        "added", "--script-done", "done", "--script-done-seeding", "seeded"});
  add_made(daemon, made, {{"labels", {"tv", "hd"}}, {"paused", true}});
  CHECK(contains(await_script(space, "added"), "TR_TORRENT_ID=1\n"));
  CHECK_FALSE(exists(space / "done.log"));

  daemon.call("torrent-start");
  const std::string said = await_script(space, "done");
  for (const std::string& line :
       Arguments{"TR_TORRENT_NAME=" + made.name, "TR_TORRENT_DIR=" + (space / "copy").string(),
                 "TR_TORRENT_LABELS=tv,hd", "TR_TORRENT_HASH=" + client::to_hex(made.hash()),
                 "TR_TORRENT_TRACKERS=127.0.0.1:1", "TR_TORRENT_BYTES_DOWNLOADED=50000",
                 "TR_APP_VERSION=4.1.0", "arguments=0\n" + made.name}) {
    CAPTURE(line, said);
    CHECK(contains(said, line + "\n"));
  }
  CHECK_FALSE(contains(said, "PLEXUS_RPC_PASSWORD"));
  CHECK_FALSE(exists(space / "seeded.log"));
  daemon.call("session-set", {{"seedRatioLimit", 0}, {"seedRatioLimited", true}});
  await_script(space, "seeded");
  CHECK(client::read_file(space / "done.log") == said);
}

TEST_CASE("a script that only a shell could run is not run") {
  Workspace space;
  write_file(space / "bare", "touch '" + (space / "ran").string() + "'\n");
  fs::permissions(space / "bare", fs::perms::owner_all);
  Daemon daemon(space, {"--script-added", "bare"});
  add_made(daemon, {.files = {{{}, "data"}}});
  CHECK(contains(daemon.process().await("warning")["message"], "#!/bin/sh"));
  CHECK_FALSE(exists(space / "ran"));
}

TEST_CASE("RPC switches a script on and off, and names another only if an option allows that") {
  Workspace space;
  for (const char* name : {"own", "other"}) write_script(space, name);
  const char* key = "script-torrent-added-filename";
  const Json naming{{key, space / "other"}, {"script-torrent-added-enabled", true}};
  const Arguments options{"--script-added", "own"};
  {
    Daemon daemon(space, options);
    daemon.call("session-set", {{"script-torrent-added-enabled", false}, {key, space / "own"}});
    add_made(daemon, {.name = "unseen", .files = {{{}, "data"}}});
    CHECK(contains(daemon.reply("session-set", naming)["result"], "--rpc-names-scripts"));
    daemon.call("session-set", {{"script-torrent-added-trusted", space / "other"}});
    add_made(daemon, {.name = "seen", .files = {{{}, "data"}}});
    CHECK_FALSE(contains(await_script(space, "own"), "unseen"));
    CHECK_FALSE(exists(space / "other.log"));
  }
  {
    Daemon daemon(space, options + Arguments{"--rpc-names-scripts"});
    daemon.call("session-set", naming);
    add_made(daemon, {.name = "third", .files = {{{}, "data"}}});
    await_script(space, "other");
  }
  Daemon daemon(space, options);
  CHECK(daemon.call("session-get")[key] == (space / "own").string());
}

TEST_CASE("a name with a colon is stored where Sonarr looks, and is found under either spelling") {
  Workspace space;
  const MadeTorrent made{.name = "Show: One", .files = {{{"a: b"}, random_bytes(100'000, 1)}}};
  Running seed = seed_made(space, made);
  {
    Daemon daemon(space, {"--peer", seed.endpoint(), "--umask", "027"});
    daemon.await(add_made(daemon, made), "status", seeding);
    CHECK(daemon.get(1, "name") == "Show_ One");
    CHECK(fs::status(space / "copy/Show_ One/a: b").permissions() == fs::perms(0640));
    daemon.call("torrent-remove");
  }
  CHECK(space.run({"verify", "made.torrent", "-d", "copy"}).exit_code == 0);
  Daemon daemon(space, {"-d", "origin"});
  daemon.await(add_made(daemon, made), "status", seeding);
}

TEST_CASE("a sequential download begins at the piece that was named") {
  Workspace space;
  const MadeTorrent made{.files = {{{}, random_bytes(400 << 15, 1)}}};
  Running seed = seed_made(space, made);
  Daemon daemon(space, {"--peer", seed.endpoint(), "--sequential", "--download-limit", "100K"});
  const int first = GENERATE(0, 200);
  add_made(daemon, made, {{"sequential_download_from_piece", first}});
  std::vector<int> pieces;
  const auto held = [&](int from, int to) {
    return std::count(pieces.begin() + from, pieces.begin() + to, -1);
  };
  // The first requests go out before the download is steered.
  REQUIRE(eventually([&] {
    pieces = daemon.get(1, "availability").get<std::vector<int>>();
    return pieces.size() == 400 && held(first, first + 100) >= 16;
  }));
  CHECK(held(first, first + 100) > held(0, 400) / 2);
  daemon.call("session-set", {{"sequential_download", false}});
  CHECK(daemon.get(1, "sequential_download") == true);
  CHECK(daemon.get(add_made(daemon, {.name = "next", .files = {{{}, "data"}}}),
                   "sequential_download") == false);
}

}  // namespace
}  // namespace plexus::test
