// The daemon, driven by the real transmission-remote and as Sonarr drives it.
#include <csignal>
#include <regex>

#include "lab/system/process.hpp"
#include "tests/support/daemon.hpp"
#include "tests/support/http_server.hpp"

namespace plexus::test {
namespace {

// Runs of spaces count as one.
void check_shows(const std::string& output, const std::vector<std::string>& parts) {
  const std::string squeezed = std::regex_replace(output, std::regex(" +"), " ");
  for (const std::string& part : parts)
    CHECK_THAT(squeezed,
               Catch::Matchers::Predicate<std::string>(
                   [&](const std::string& text) { return contains(text, part); }, "shows " + part));
}

// As version 3.00 prints it, or as 4.1 does.
std::string by_version(const std::string& old_text, const std::string& new_text) {
  static const lab::ProcessResult answer = lab::run_process({"transmission-remote", "--version"});
  return contains(answer.output + answer.errors, "transmission-remote 3.") ? old_text : new_text;
}

TEST_CASE("transmission-remote takes a torrent from adding to removal") {
  if (!lab::is_installed("transmission-remote")) SKIP_TEST("transmission-cli is not installed");
  Workspace space;
  space.write_album();
  const std::string hash = space.create("album", {"--comment", "for tests"})["info_hash_v1"];
  Running seed = space.seed();
  Daemon daemon(space, {"--peer", seed.endpoint()});

  check_shows(daemon.remote({"--start-paused", "-a", "album.torrent"}), {"success"});
  check_shows(daemon.remote({"-l"}), {by_version("1 0% None", "1 0.00% None"), "Stopped album"});
  daemon.remote({"-t", "1", "-G", "0,3", "-ph", "1"});
  check_shows(daemon.remote({"-t", "1", "-f"}),
              {"album (5 files)",
               by_version("0: 0% Normal No 700.0", "0: 0.00% Normal No 700") + " kB album/a.bin",
               by_version("1: 0% High Yes 100.0", "1: 0.00% High Yes 100") + " kB album/b.txt"});
  daemon.remote({"-t", "1", "-s"});
  daemon.await(1, "status", seeding);
  CHECK(client::read_file(space / "copy/album/b.txt") ==
        client::read_file(space / "origin/album/b.txt"));
  CHECK_FALSE(exists(space / "copy/album/a.bin"));

  // The rest, slowly enough to see the peer.
  daemon.remote({"-t", hash, "-d", "20", "-u", "30", "-sr", "1.5", "-pr", "12", "-L", "tv,hd"});
  daemon.remote({"-t", hash, "-g", "all"});
  REQUIRE(eventually([&] { return contains(daemon.remote({"-t", "1", "-ip"}), "Plexus"); }));
  check_shows(daemon.remote({"-t", "1", "-ip"}), {"127.0.1.1", by_version("100.0", " 100 ")});
  check_shows(daemon.remote({"-t", "1", "-i"}),
              {"Name: album", "Hash: " + hash, "Magnet: magnet:?xt=urn:btih:" + hash,
               by_version("Labels: tv, hd", "tvhd"), "Location: " + (space / "copy").string(),
               "Total size: 1.30 MB (1.30 MB wanted)", "Comment: for tests", "Public torrent: Yes",
               by_version("Piece Size: 32.00 KiB", "Piece Size: 32 KiB"), "Download Limit: 20 kB/s",
               "Upload Limit: 30 kB/s", "Ratio Limit: 1.5", "Peer limit: 12", "Peers: connected to",
               "Date added:"});
  CHECK(daemon.get(1, "labels") == Json{"tv", "hd"});
  daemon.remote({"-t", "1", "-S"});
  check_shows(daemon.remote({"-l"}), {"Stopped album"});
  daemon.remote({"-t", "1", "-D", "-s"});
  daemon.await(1, "status", seeding);
  CHECK(space.has_copy("copy"));
  check_shows(daemon.remote({"-l"}), {"1 100% 1.30 MB", "Idle album"});

  daemon.remote({"-t", "1", "-S"});
  flip_byte(space / "copy/album/a.bin", 5);
  daemon.remote({"-t", "1", "-v"});
  daemon.await(1, "leftUntilDone", 32768);
  daemon.await(1, "status", stopped);
  daemon.remote({"-t", "1", "-s"});
  daemon.await(1, "status", seeding);

  daemon.remote({"-t", "1", "--move", space / "moved"});
  daemon.await(1, "downloadDir", space / "moved");
  daemon.await(1, "status", seeding);
  CHECK(space.has_copy("moved"));
  CHECK_FALSE(exists(space / "copy/album"));

  daemon.remote({"-t", "1", "-r"});
  CHECK_FALSE(contains(daemon.remote({"-l"}), "album"));
  daemon.remote({"--no-start-paused", "-a", "album.torrent", "-w", space / "moved"});
  daemon.await(2, "status", seeding);
  CHECK(daemon.get(2, "downloadedEver") == 0);
  daemon.remote({"-t", "2", "-rad"});
  CHECK(eventually([&] { return is_empty(space / "moved"); }));
  daemon.remote({"--exit"});
  CHECK(daemon.process().finish() == 0);
}

TEST_CASE("transmission-remote adds a magnet link, and shows the session") {
  if (!lab::is_installed("transmission-remote")) SKIP_TEST("transmission-cli is not installed");
  Workspace space;
  space.write_album();
  const HttpServer tracker([](const HttpRequest&) {
    return HttpReply{"d8:completei7e10:incompletei3e8:intervali1800e5:peers0:e"};
  });
  const std::string link = space.create()["magnet"];
  Running seed = space.seed();
  Daemon daemon(space);
  daemon.remote({"-a", link + "&x.pe=" + seed.endpoint()});
  daemon.await(1, "status", seeding);
  CHECK(space.has_copy("copy"));

  daemon.remote({"-t", "1", "-td", tracker.url("/announce")});
  REQUIRE(eventually([&] { return daemon.get(1, "trackerStats")[0]["hasAnnounced"] == true; }));
  check_shows(
      daemon.remote({"-t", "1", "-it"}),
      {"Tracker 0: " + tracker.url(""), "Got a list of 0 peers", "Asking for more peers in"});
  CHECK(daemon.get(1, "trackerStats")[0]["seederCount"] == 7);
  daemon.remote({"-t", "1", "-tr", "0"});
  CHECK(daemon.get(1, "trackers").empty());

  daemon.remote({"-u", "120", "-d", "340", "-gsr", "3", "-er"});
  check_shows(daemon.remote({"-si"}),
              {"Daemon version: 4.1.0 (Plexus ", "RPC version: 18",
               "Download directory: " + (space / "copy").string(),
               by_version("Listenport: ", "Listen port: ") +
                   daemon.process().await("listening")["port"].dump(),
               "Distributed hash table enabled: No", "Encryption: required",
               "Upload speed limit: 120 kB/s", "Download speed limit: 340 kB/s",
               "Default seed ratio limit: 3.0", "Autostart added torrents: Yes"});
  check_shows(daemon.remote({"-st"}),
              {"CURRENT SESSION", "Downloaded: 1.30 MB", "Started 1 times"});
}

TEST_CASE("Sonarr's calls take a download from connecting to removal") {
  Workspace space;
  space.write_album();
  space.write_album("second", 2);
  const std::string hash = space.create()["info_hash_v1"];
  const Json second = space.create("second");
  Running seed = space.seed({"album.torrent", "second.torrent"});
  Daemon daemon(space, {"--peer", seed.endpoint(), "--round", "0.2"});

  // It logs in with an empty GET, and sends a name and a password even if they are empty.
  Answer login =
      daemon.http(http_request("GET", "/transmission/rpc", "Authorization: Basic Og==\r\n"));
  REQUIRE(login.status == 409);
  REQUIRE_FALSE(login.headers["x-transmission-session-id"].empty());
  const Json config = Json::parse(daemon.post(R"({"method":"session-get"})").body)["arguments"];
  CHECK(config.at("version").get<std::string>().starts_with("4.1.0 "));  // so it uses labels
  CHECK(config.at("seedRatioLimited") == false);
  CHECK(config.at("idle-seeding-limit-enabled") == false);
  CHECK(config.at("seedRatioLimit").is_number());

  const Json fields{"id",
                    "hashString",
                    "name",
                    "downloadDir",
                    "totalSize",
                    "leftUntilDone",
                    "isFinished",
                    "eta",
                    "status",
                    "secondsDownloading",
                    "secondsSeeding",
                    "errorString",
                    "uploadedEver",
                    "downloadedEver",
                    "seedRatioLimit",
                    "seedRatioMode",
                    "seedIdleLimit",
                    "seedIdleMode",
                    "fileCount",
                    "file-count",
                    "labels"};
  const auto items = [&] { return daemon.call("torrent-get", {{"fields", fields}})["torrents"]; };
  const auto is_completed = [](const Json& item) {
    return item["errorString"].get<std::string>().empty() && item["totalSize"] != 0 &&
           (item["isFinished"] == true ||
            (item["leftUntilDone"] == 0 && (item["status"] == 0 || item["status"] >= 5)));
  };
  CHECK(items().empty());

  const std::string folder = config.at("download-dir").get<std::string>() + "/tv-sonarr";
  const Json placed{{"paused", false}, {"download-dir", folder}, {"labels", {"tv-sonarr"}}};
  daemon.add("album", placed);
  daemon.call("torrent-set", {{"ids", {hash}}, {"seedRatioLimit", 0.5}, {"seedRatioMode", 1}});
  Json by_link = placed;
  by_link["filename"] = second["magnet"];
  daemon.call("torrent-add", by_link);
  daemon.call("torrent-set",
              {{"ids", {second["info_hash_v1"]}}, {"seedIdleLimit", 60}, {"seedIdleMode", 1}});
  daemon.call("queue-move-top", {{"ids", {second["info_hash_v1"]}}});

  // It imports the moment that it sees one completed.
  REQUIRE(eventually([&] { return is_completed(items()[0]); }));
  CHECK(space.has_copy("copy/tv-sonarr"));
  REQUIRE(eventually([&] { return is_completed(items()[1]); }));
  CHECK(space.has_copy("copy/tv-sonarr", "second"));
  Json item = items()[0];
  CHECK(item.size() == fields.size() - 1);  // fileCount is Vuze's
  CHECK(item["downloadDir"] == folder);
  CHECK(item["file-count"] == 5);
  CHECK(item["labels"] == Json{"tv-sonarr"});
  daemon.call("torrent-set", {{"ids", {hash}}, {"labels", {"imported"}}});

  // It removes one that has stopped at its ratio, which it works out for itself.
  CHECK(seed.stop(SIGINT) == 0);
  Running taker =
      space.start({"get", "album.torrent", "-d", "taker", "--peer", daemon.process().endpoint()});
  daemon.await(hash, "status", stopped);
  item = items()[0];
  CHECK(item["isFinished"] == true);
  CHECK(item["labels"] == Json{"imported"});
  CHECK(item["uploadedEver"].get<double>() / item["downloadedEver"].get<double>() >= 0.5);
  daemon.call("torrent-remove", {{"ids", {hash}}, {"delete-local-data", true}});
  CHECK(items().size() == 1);
  CHECK(eventually([&] { return !exists(space / "copy/tv-sonarr/album"); }));
  CHECK(space.has_copy("copy/tv-sonarr", "second"));
}

}  // namespace
}  // namespace plexus::test
