// create, info and verify, and what every command does with bad input.
#include <csignal>

#include "tests/client/refusals.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/content.hpp"
#include "tests/support/http_server.hpp"
#include "tests/support/network.hpp"
#include "tests/support/program.hpp"

namespace plexus::test {
namespace {

TEST_CASE("info describes what create made in each format") {
  Workspace space;
  space.write_album();
  for (const std::string format : {"v1", "v2", "hybrid"}) {
    space.create("album", {"--format", format, "--private", "-t", "udp://b.example:1", "-t",
                           "http://a.example/announce"});
    const Json info = Json::parse(space.run({"info", "album.torrent", "--json"}).output);
    CHECK(info["name"] == "album");
    CHECK(info["info_hash_v1"].is_null() == (format == "v2"));
    CHECK(info["info_hash_v2"].is_null() == (format == "v1"));
    CHECK(info["size"] == 1'300'002);
    CHECK(info["piece_size"] == 32768);
    CHECK(info["pieces"] == (format == "v1" ? 40 : 43));
    CHECK(info["private"] == true);
    CHECK(info["trackers"] == Json::array({"udp://b.example:1", "http://a.example/announce"}));
    CHECK(info["files"].size() == 5);
    const Json link = Json::parse(space.run({"info", info["magnet"], "--json"}).output);
    for (const char* key : {"name", "info_hash_v1", "info_hash_v2", "trackers"}) {
      CHECK(link[key] == info[key]);
    }
    CHECK(link["size"].is_null());
  }
}

TEST_CASE("info reads standard input and sizes over 4 GiB") {
  const std::string torrent = "d4:infod6:lengthi5000000000e4:name3:big12:piece lengthi16777216e" +
                              ("6:pieces5980:" + std::string(5980, 'h')) + "ee";
  const Json info = Json::parse(Workspace().run({"info", "-", "--json"}, torrent).output);
  CHECK(info["size"] == 5'000'000'000);
  CHECK(info["pieces"] == 299);
}

TEST_CASE("a hostile name stays text in the terminal and in JSON") {
  Workspace space;
  const std::string link = "magnet:?xt=urn:btih:" + std::string(40, 'a') + "&dn=%1b[2J%ff%22%0a";
  CHECK(contains(space.run({"info", link}).output, "\\x1b[2J\\xff\"\\x0a"));
  CHECK(Json::parse(space.run({"info", link, "--json"}).output)["name"] == "\x1b[2J\ufffd\"\n");
  CHECK_FALSE(contains(space.run({"get", link, "--timeout", "1"}).errors, "\x1b"));
}

TEST_CASE("create gives one hash however the folder is named and leaves its own output out") {
  Workspace space;
  space.write_album();
  const Json first = space.create();
  for (const char* path : {"origin/album/", "origin/album/.", "origin/album/inner/.."}) {
    const auto again = space.run(
        {"create", path, "-o", "origin/album/self.torrent", "--piece-size", "32k", "--json"});
    CHECK(Json::parse(again.output)["info_hash_v1"] == first["info_hash_v1"]);
  }
}

TEST_CASE("verify names missing and damaged files and changes nothing") {
  for (const char* format : {"v1", "v2", "hybrid"}) {
    CAPTURE(format);
    Workspace space;
    space.write_album();
    space.create("album", {"--format", format});
    const Arguments verify{"verify", "album.torrent", "-d", "origin"};
    CHECK(space.run(verify).exit_code == 0);

    flip_byte(space / "origin/album/a.bin", 40'000);
    std::filesystem::remove(space / "origin/album/inner/tiny");
    std::filesystem::remove(space / "origin/album/empty");
    const std::string before = describe_tree(space / "origin");
    const auto result = space.run(verify);
    CHECK(result.exit_code == 1);
    CHECK(contains(result.output, "damaged: album/a.bin (1 bad piece)"));
    CHECK(contains(result.output, "missing: album/inner/tiny"));
    CHECK(contains(result.output, "missing: album/empty"));
    CHECK_FALSE(contains(result.output, "b.txt"));
    CHECK_FALSE(contains(result.output, "damaged: album/inner"));
    CHECK(describe_tree(space / "origin") == before);

    write_file(space / "origin/album/b.txt", client::read_file(space / "origin/album/b.txt") + "+");
    CHECK(contains(space.run(verify).output, "b.txt (100001 bytes, not 100000)"));
  }
}

TEST_CASE("bad input gives one line and its exit code and leaves files as they were") {
  Workspace space;
  space.write_album();
  space.create();
  write_file(space / "page.torrent", "<html>Log in</html>");
  write_file(space / "half.torrent", client::read_file(space / "album.torrent").substr(0, 500));
  write_file(space / "bad.toml", "\nlimit = 3\n");
  write_file(space / "hollow/nothing", "");
  const HttpServer busy([](const HttpRequest&) { return HttpReply{"", 404}; });
  const std::string before = describe_tree(space / "origin");
  const Arguments get{"get", "album.torrent", "-d", "new"};

  check_refused(space.run({}), 2, "name a command");
  check_refused(space.run({"fetch"}), 2, "'fetch' is not a command");
  check_refused(space.run({"get"}), 2, "SOURCE");
  check_refused(space.run(get + Arguments{"--fast"}), 2, "--fast");
  check_refused(space.run(get + Arguments{"--choker", "kind"}), 2, "'kind' is not one of");
  check_refused(space.run(get + Arguments{"--upload-limit", "lots"}), 2, "--upload-limit");
  check_refused(space.run(get + Arguments{"--round", "0"}), 2, "--round");
  check_refused(space.run(get + Arguments{"--peer", "127.0.0.999:1"}), 2, "--peer");
  check_refused(space.run(get + Arguments{"--files", "9"}), 2, "--files");
  check_refused(space.run(get + Arguments{"absent.torrent"}), 3, "No such file");
  check_refused(space.run(get + Arguments{"page.torrent"}), 3, "HTML");
  check_refused(space.run(get + Arguments{"half.torrent"}), 3, "cut short");
  check_refused(space.run(get + Arguments{"-"}), 3, "empty");
  check_refused(space.run(get + Arguments{"--config", "bad.toml"}), 3, "line 2: unknown key");
  check_refused(space.run({"info", "/dev/zero"}), 3, "over the limit of 64.0 MiB");
  check_refused(space.run({"get", "album.torrent", "-d", "origin/album/a.bin/x"}), 4, "a.bin/x");
  check_refused(space.run(get + Arguments{"--state", "origin/album/a.bin"}), 4, "a.bin");
  check_refused(space.run(get + Arguments{"--listen", busy.endpoint()}), 5, "already in use");
  check_refused(space.run(get + Arguments{busy.url("/a.torrent")}), 5, "404");
  check_refused(space.run({"seed", "album.torrent", "-d", "new", "--quiet"}), 1,
                "none of its data");
  check_refused(space.run({"create", "absent", "-o", "new"}), 3, "No such file");
  check_refused(space.run({"create", "hollow", "-o", "new"}), 3, "no data");
  check_refused(space.run({"create", "origin", "-o", "new", "--piece-size", "20K"}), 2,
                "power of two");
  check_refused(space.run({"create", "origin", "-o", "new", "-t", "host:80"}), 2, "--tracker");
  check_refused(space.run({"create", "origin", "-o", "origin/album/b.txt"}), 2, "not a torrent");
  check_refused(space.run({"create", "origin", "-o", "new/x.torrent"}), 4, "new/x.torrent");

  CHECK(describe_tree(space / "origin") == before);
  CHECK_FALSE(std::filesystem::exists(space / "new"));
}

TEST_CASE("two torrents that would write one file are refused") {
  Workspace space;
  space.write_album("album", 1);
  space.create();
  std::filesystem::rename(space / "album.torrent", space / "other.torrent");
  space.write_album("album", 2);
  space.create();
  check_refused(space.run({"get", "album.torrent", "other.torrent"}), 3,
                "both write 'album/a.bin'");
}

TEST_CASE("a URL may redirect to a torrent or a magnet link but not for ever") {
  Workspace space;
  space.write_album();
  const Json made = space.create();
  const Manner manner = GENERATE(from_range(all_manners));
  const bool https = GENERATE(false, true);
  CAPTURE(manner, https);
  const HttpServer site(
      [&](const HttpRequest& request) -> HttpReply {
        if (request.target == "/moved") return redirect_to("/file");
        if (request.target == "/link") return redirect_to(made["magnet"]);
        if (request.target == "/loop") return redirect_to("/loop");
        if (request.target == "/file") return {client::read_file(space / "album.torrent")};
        return {"<!doctype html><title>Log in</title>"};
      },
      {.manner = manner, .https = https});
  if (https) check_refused(space.run({"info", site.url("/link")}), 5, "certificate");
  space.trust(site.certificate());
  for (const char* path : {"/moved", "/link"}) {
    const auto result = space.run({"info", site.url(path), "--json"});
    CAPTURE(result.errors);
    REQUIRE(result.exit_code == 0);
    CHECK(Json::parse(result.output)["info_hash_v1"] == made["info_hash_v1"]);
  }
  check_refused(space.run({"info", site.url("/loop")}), 5, "redirects");
  check_refused(space.run({"info", site.url("/page")}), 3, "HTML");
}

TEST_CASE("the command line overrides the configuration in the XDG folder") {
  Workspace space;
  space.write_album();
  space.create();
  write_file(space / ".config/plexus/config.toml",
             "dir = \"~/origin\"\nchoker = \"classic\"\njson = true\nseed-time = 0\n");
  CHECK(Json::parse(space.run({"verify", "album.torrent"}).output)["whole"] == true);
  CHECK(space.run({"verify", "album.torrent", "--no-json"}).output.starts_with("whole: "));
  CHECK(space.start({"seed", "album.torrent"}).await("listening")["choker"] == "classic");
  Running seed = space.start({"seed", "album.torrent", "--choker", "stock"});
  CHECK(seed.await("listening")["choker"] == "stock");
  seed.await("progress", [](const Json& line) { return line["state"] == "seeding"; });
  CHECK(seed.stop(SIGTERM) == 0);
}

TEST_CASE("a read-only folder can be seeded from but not downloaded to") {
  if (!enter_private_network()) SKIP_TEST("needs root or user namespaces");
  Workspace space;
  const SmallDisk disk(space / "origin", "4m");
  space.write_album();
  space.create();
  disk.make_read_only();
  check_refused(space.run({"get", "album.torrent", "-d", "origin"}), 4, "Read-only");
  Running seed = space.seed();
  CHECK(space.run({"get", "album.torrent", "-d", "copy", "--peer", seed.endpoint()}).exit_code ==
        0);
  CHECK(space.has_copy("copy"));
}

}  // namespace
}  // namespace plexus::test
