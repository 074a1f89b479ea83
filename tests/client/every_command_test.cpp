// The same input gives the same result, whichever command it is brought to and by whichever way.
#include <set>

#include <libtorrent/hasher.hpp>

#include "client/base/text.hpp"
#include "client/net/fetch.hpp"
#include "tests/client/refusals.hpp"
#include "tests/support/content.hpp"
#include "tests/support/http_server.hpp"

namespace plexus::test {
namespace {

// Its keys are out of order. The last file holds "data", and the others nothing.
std::string awkward_info(const std::string& name, const std::vector<Arguments>& paths) {
  std::string files;
  for (const Arguments& path : paths) {
    files += "d4:pathl";
    for (const std::string& part : path) files += bencoded(part);
    files += &path == &paths.back() ? "e6:lengthi4ee" : "e6:lengthi0ee";
  }
  return "d4:name" + bencoded(name) + "6:pieces" +
         bencoded(lt::hasher("data", 4).final().to_string()) + "12:piece lengthi16384e5:filesl" +
         files + "ee";
}

TEST_CASE("every command refuses a bad source alike from a file or a pipe or a URL") {
  Workspace space;
  const std::string whole = "d4:info" + awkward_info("t", {{"f"}}) + "e";
  const std::vector<std::pair<std::string, std::string>> faults{
      {"", "is empty"},
      {as_utf16("<html>Log in", false), "HTML"},
      {whole.substr(0, whole.size() / 2), "cut short"},
      {gzipped(whole).substr(0, 30), "cut short"},
      {"magnet:?xt=urn:btih:" + std::string(39, 'a') + "g", "aag' is not an info-hash"}};
  const HttpServer site(
      [&](const HttpRequest&) { return HttpReply{client::read_file(space / "bad")}; });
  const Arguments ways{"bad", "-", site.url("/bad")};
  std::size_t turn = 0;
  for (const auto& [content, cause] : faults) {
    write_file(space / "bad", content);
    for (const char* command : {"info", "verify", "seed", "get"}) {
      const std::string& way = ways[turn++ % ways.size()];
      CAPTURE(command, way);
      check_refused(space.run({command, way}, content), 3, cause);
    }
  }
}

TEST_CASE("every command takes a torrent by URL from a server of any manner") {
  Workspace space;
  space.write_album();
  space.create();
  const Manner manner = GENERATE(from_range(all_manners));
  const HttpServer site(
      [&](const HttpRequest&) { return HttpReply{client::read_file(space / "album.torrent")}; },
      {.manner = manner});
  for (Arguments command : {Arguments{"verify"}, {"get"}, {"seed", "--seed-time", "0"}}) {
    CAPTURE(manner, command);
    command = command + Arguments{site.url("/" + command[0]), "-d", "origin"};
    CHECK(space.run(command).exit_code == 0);
  }
}

TEST_CASE("awkward names reach the disk inside the folder and stay text in every command") {
  Workspace space;
  const std::string info = awkward_info("=\x1b[2J<b>\"", {{"..", "..", "up"},
                                                          {"/root"},
                                                          {std::string(300, 'n') + ".mkv"},
                                                          {std::string(301, 'n') + ".mkv"},
                                                          {"\xd6\xd0.txt"},
                                                          {"\xd6\xd1.txt"},
                                                          {std::string(300, 'd'), "new\nline"},
                                                          {"data"}});
  write_file(space / "odd.torrent", gzipped("d4:info" + info + "e\r\n<!-- ad -->"));
  const Json told = Json::parse(space.run({"info", "odd.torrent", "--json"}).output);
  CHECK(told["info_hash_v1"] == client::to_hex(lt::hasher(info).final().to_string()));
  REQUIRE(told["files"].size() == 8);
  write_file(space / "origin" / told["files"][7]["path"].get<std::string>(), "data");
  REQUIRE(space.run({"get", "odd.torrent", "-d", "origin"}).exit_code == 0);

  Running seed = space.seed({"odd.torrent"});
  const std::string paste =
      "See <" + told["magnet"].get<std::string>() + "&amp;x.pe=" + seed.endpoint() + ">.\r\n";
  const auto got =
      space.run({"get", "-", "--dir=~/a/b/copy", "--state", "s"}, as_utf16(paste, false));
  const auto checked = space.run({"verify", "odd.torrent", "-d", "a/b/copy"});
  for (const auto& result : {got, checked, space.run({"info", "odd.torrent"})}) {
    CHECK(result.exit_code == 0);
    CHECK_FALSE(contains(result.output + result.errors, "\x1b"));
  }
  std::multiset<std::string> endings;
  for (const auto& entry : std::filesystem::recursive_directory_iterator(space / "a")) {
    if (!entry.is_regular_file()) continue;
    CHECK(entry.path().string().starts_with(
        (space / "a/b/copy" / told["name"].get<std::string>()).string()));
    endings.insert(entry.path().extension());
  }
  CHECK(endings == std::multiset<std::string>{"", "", "", "", ".mkv", ".mkv", ".txt", ".txt"});
  CHECK(std::filesystem::exists(space /
                                ("s/" + told["info_hash_v1"].get<std::string>() + ".resume")));
}

TEST_CASE("files whose names clash stay apart when the torrent comes by link") {
  Workspace space;
  write_file(space / "origin/album/Read me", random_bytes(100'000, 1));
  write_file(space / "origin/album/read me", random_bytes(100'000, 2));
  const std::string link =
      space.create("album", {"--format", GENERATE("v1", "v2", "hybrid")})["magnet"];
  const std::string album = describe_tree(space / "origin/album");
  std::filesystem::rename(space / "origin/album/read me", space / "origin/album/read me.1");
  Running seed = space.seed();  // which finds it under the name that libtorrent would give it
  // The second time, the metadata is from the state folder.
  for (const char* folder : {"first", "second"}) {
    CHECK(space.run({"get", link, "-d", folder, "--peer", seed.endpoint()}).exit_code == 0);
    CHECK(describe_tree(space / folder / "album") == album);
  }
}

TEST_CASE("a newcomer's slips are told what to do and repeat no password") {
  Workspace space;
  space.write_album();
  const Arguments get{"get", std::string(40, 'a')};
  check_refused(space.run({"seed", "origin/album"}), 3, "'plexus create' makes one");
  check_refused(space.run(get + Arguments{"--block-list", "http://lists.example/a.gz"}), 2,
                "download it first");
  check_refused(space.run(get + Arguments{"--interface", "10.0.0.1"}), 2, "goes in --listen");
  check_refused(space.run(get + Arguments{"--proxi=http://me:secret@host:1"}), 2,
                "--proxi=http://...@host:1");
}

TEST_CASE("cookies go to the host of a torrent's URL and not to one that it redirects to") {
  const HttpServer other([](const HttpRequest& request) { return HttpReply{request.head}; },
                         "127.0.0.2");
  const HttpServer site([&](const HttpRequest& request) -> HttpReply {
    if (request.target == "/away") return {"", 302, "Location: " + other.url("/") + "\r\n"};
    return {request.head};
  });
  ::setenv("no_proxy", "*", 1);
  const client::FetchOptions options{.cookies = "uid=1; pass=secret"};
  const std::string heard = client::fetch(site.url("/"), 1000, options);
  CHECK((contains(heard, "uid=1") && contains(heard, "pass=secret")));
  CHECK_FALSE(contains(client::fetch(site.url("/away"), 1000, options), "secret"));
}

}  // namespace
}  // namespace plexus::test
