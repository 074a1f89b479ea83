// What one way in accepts, the others accept.
#include "client/base/json.hpp"
#include "client/base/text.hpp"
#include "tests/support/daemon.hpp"
#include "tests/support/http_server.hpp"

namespace plexus::test {
namespace {

const std::string raw_hash = random_bytes(20, 7);
const std::string hex_hash = client::to_hex(raw_hash);
const Arguments saved_trackers{"http://127.0.0.1:1/a", "http://127.0.0.1:1/b", "udp://127.0.0.1:1"};
const std::string saved_web_seed = "http://127.0.0.1:1/files/";

struct SavedLink {
  std::string file;
  std::string content;
};

// One link, as other programs and people save it.
std::vector<SavedLink> saved_links() {
  const std::string start =
      "magnet:?xt=urn:btih:" + hex_hash + "&dn=Vol%202&tr=" + saved_trackers[0];
  const std::string link =
      start + "&ws=" + saved_web_seed + "&tr=" + saved_trackers[1] + "&tr=" + saved_trackers[2];
  const std::string transmission_3 =
      "d13:announce-listll" + bencoded(saved_trackers[0]) + bencoded(saved_trackers[1]) + "el" +
      bencoded(saved_trackers[2]) + "ee11:magnet-infod12:display-name5:Vol 29:info_hash" +
      bencoded(raw_hash) + "e8:url-listl" + bencoded(saved_web_seed) + "ee";
  return {{"transmission-3.torrent", transmission_3},
          {"transmission-4.magnet", link},
          {"rtorrent.torrent", "d10:magnet-uri" + bencoded(link) + "e"},
          {"twice.MAGNET", start + "\r\n" + link + "\r\n"}};
}

void check_holds_the_link(Daemon& daemon) {
  REQUIRE(eventually([&] { return daemon.list("hashString") == Json::array({hex_hash}); }));
  CHECK(daemon.list("name")[0] == "Vol 2");
  CHECK(daemon.list("webseeds")[0] == Json::array({saved_web_seed}));
  Arguments trackers;
  const Json listed = daemon.list("trackers")[0];
  for (const Json& tracker : listed) trackers.push_back(tracker["announce"]);
  CHECK(trackers == saved_trackers);
  daemon.call("torrent-remove");
}

TEST_CASE("a saved link is read alike by the commands and by every way into the daemon") {
  const SavedLink saved = GENERATE(from_range(saved_links()));
  CAPTURE(saved.file);
  Workspace space;
  const std::filesystem::path path = space / "old/torrents" / saved.file;
  write_file(path, saved.content);
  const HttpServer site([&](const HttpRequest&) { return HttpReply{saved.content}; });
  const Arguments names{path, "file://" + path.string(), site.url("/saved")};

  for (const std::string& way : names + Arguments{"-"}) {
    CAPTURE(way);
    const Json info = Json::parse(space.run({"info", way, "--json"}, saved.content).output);
    CHECK(info["info_hash_v1"] == hex_hash);
    CHECK(info["name"] == "Vol 2");
    CHECK(info["trackers"] == Json(saved_trackers));
    CHECK(info["web_seeds"] == Json::array({saved_web_seed}));
  }
  for (const char* command : {"get", "seed"}) {
    CHECK(space.start({command, path}).await("progress")["info_hash"] == hex_hash);
  }
  CHECK(contains(space.run({"verify", path}).errors, "a link has no piece hashes"));

  write_file(space / "old/resume" / path.filename().replace_extension(".resume"),
             "d11:destination" + bencoded(space / "copy") + "e");
  Daemon daemon(space, {"--import-transmission", "old", "--watch", "watched"});
  check_holds_the_link(daemon);
  daemon.call("torrent-add", {{"metainfo", client::to_base64(saved.content)}});
  check_holds_the_link(daemon);
  for (const std::string& name :
       saved.content.starts_with("magnet:") ? names + Arguments{saved.content} : names) {
    CAPTURE(name);
    daemon.call("torrent-add", {{"filename", name}});
    check_holds_the_link(daemon);
  }
  write_file(space / "watched" / saved.file, saved.content);
  check_holds_the_link(daemon);
}

TEST_CASE("a link that Transmission saved without a whole hash is refused") {
  Workspace space;
  for (const std::string& hash : {std::string(), std::string(16, '"'), std::string(20, 0)}) {
    const auto result =
        space.run({"info", "-"}, "d11:magnet-infod9:info_hash" + bencoded(hash) + "ee");
    CHECK(result.exit_code == 3);
    CHECK(contains(result.errors, "no valid info-hash"));
  }
}

TEST_CASE("torrent-add does not take a secret in another file for a link") {
  Workspace space;
  write_file(space / "token", hex_hash + "\n");
  write_file(space / "wrong.magnet", std::string(40, 'z'));
  std::filesystem::create_symlink("token", space / "alias.magnet");
  Daemon daemon(space);
  for (const char* name : {"token", "alias.magnet", "wrong.magnet", "absent.magnet"}) {
    for (const std::string scheme : {"", "file://"}) {
      const std::string answer =
          daemon.reply("torrent-add", {{"filename", scheme + (space / name).string()}})["result"];
      CHECK(answer.ends_with("' is not a torrent file that the daemon can read"));
    }
  }
}

}  // namespace
}  // namespace plexus::test
