#include "client/base/url.hpp"
#include "client/engine/web_run.hpp"
#include "client/net/throttle.hpp"
#include "tests/downloads/download.hpp"
#include "tests/downloads/scripted_peer.hpp"
#include "tests/support/http_server.hpp"

namespace plexus::test {
namespace {

using namespace std::chrono_literals;

HttpServer::Handler mirror_of(const MadeTorrent& torrent) {
  return [torrent](const HttpRequest& request) {
    for (const MadeFile& file : torrent.files) {
      if (client::percent_decode(request.target) == "/" + torrent.path_of(file))
        return HttpReply{file.content};
    }
    return HttpReply{"not here", 404};
  };
}

TEST_CASE("a web seed is enough however its server behaves and whatever the names") {
  const Way way = GENERATE(Way::get, Way::daemon);
  const Manner manner = GENERATE(from_range(all_manners));
  CAPTURE(way, manner);
  Workspace space;
  MadeTorrent torrent{.name = "a b",
                      .files = {{{"README"}, random_bytes(700, 1)},
                                {{"Readme"}, random_bytes(3'000'001, 2)},
                                {{"empty"}, ""},
                                {{"in\\ner", "50% #1? \u202e\u00e9"}, random_bytes(40'000, 3)}}};
  const HttpServer server(mirror_of(torrent), {.manner = manner, .https = way == Way::daemon});
  space.trust(server.certificate());
  torrent.web_seeds = {"http://127.0.0.1:1/", server.url("")};
  CHECK(Download(space, way, torrent_file(space, torrent)).finish() == 0);
  CHECK(torrent.is_whole_in(space / "copy"));
}

TEST_CASE("a web seed serves each format and a folder of one file") {
  const std::string format = GENERATE("v1", "v2", "hybrid");
  const bool one_file = GENERATE(false, true);
  CAPTURE(format, one_file);
  Workspace space;
  one_file ? write_file(space / "origin/album/only", random_bytes(200'000, 1))
           : space.write_album();
  const HttpServer server([&](const HttpRequest& request) {
    return HttpReply{
        client::read_file(space / ("origin" + client::percent_decode(request.target)))};
  });
  space.create("album", {"--format", format, "--web-seed", server.url("/")});
  CHECK(Download(space, Way::get, "album.torrent").finish() == 0);
  CHECK(space.has_copy("copy"));
}

TEST_CASE("a web seed's URL is made as BEP 19 says") {
  using client::web_seed_url;
  CHECK(web_seed_url("http://h/pub/", {"a b"}, true) == "http://h/pub/a%20b");
  CHECK(web_seed_url("http://h", {"a"}, true) == "http://h/a");
  CHECK(web_seed_url("http://h/other?key=1", {"a"}, true) == "http://h/other?key=1");
  CHECK(web_seed_url("http://h/pub", {"d", "a"}, false) == "http://h/pub/d/a");
  CHECK(web_seed_url("http://h/pub/?key=1", {"d", "..", "a?"}, false) ==
        "http://h/pub/d/a%3f?key=1");
  CHECK(web_seed_url("http://h/pub/d/a/", {"d", "a"}, true) == "http://h/pub/d/a");
}

TEST_CASE("a server that ignores ranges sends its file about once") {
  Workspace space;
  MadeTorrent torrent{.files = {{{}, random_bytes(8 << 20, 1)}}};
  const HttpServer server(mirror_of(torrent), {.manner = Manner::ignoring_ranges});
  torrent.web_seeds = {server.url("/made")};
  Download download(space, Way::get, torrent_file(space, torrent));
  CHECK(download.finish() == 0);
  CHECK(download.process().last_progress()["downloaded"] == 8 << 20);
}

TEST_CASE("a link's torrent is fetched from where it points and must be that torrent") {
  const Way way = GENERATE(Way::get, Way::daemon);
  const Manner manner = GENERATE(Manner::late, Manner::redirecting, Manner::closing_early);
  CAPTURE(way, manner);
  Workspace space;
  MadeTorrent torrent = three_files();
  const HttpServer mirror(mirror_of(torrent));
  torrent.web_seeds = {mirror.url("/")};
  const HttpServer site(
      [&](const HttpRequest& request) {
        return HttpReply{request.target == "/right"
                             ? torrent.bytes()
                             : MadeTorrent{.files = {{{}, "other"}}}.bytes()};
      },
      {.manner = manner});
  const std::string link =
      torrent.link() + "&xs=" + site.url("/wrong") + "&xs=" + site.url("/right");
  CHECK(Download(space, way, link).finish() == 0);
  CHECK(torrent.is_whole_in(space / "copy"));
  CHECK(space.run({"verify", link, "-d", "copy"}).exit_code == 0);
}

TEST_CASE("a web seed that fails is named with the cause") {
  const Way way = GENERATE(Way::get, Way::daemon);
  const auto [reply, cause] = GENERATE(table<HttpReply, std::string>(
      {{{"", 404}, "answers with HTTP status 404 for 'made'"},
       {{"", 503}, "answers with HTTP status 503"},
       {{"too short"}, "has 9 bytes, not 100000"},
       {{std::string(100'000, 'x')}, "sends data that fails the hash check"},
       {redirect_to("/made"), "redirects too often"},
       {redirect_to("file:///etc/passwd"), ""},
       {redirect_to("/made?reset=1"), "is on the local network, where a URL may have no query"}}));
  CAPTURE(way, cause);
  Workspace space;
  MadeTorrent torrent{.files = {{{}, random_bytes(100'000, 1)}}};
  std::atomic<bool> got_query = false;
  const HttpServer server([&, &answer = reply](const HttpRequest& request) {
    got_query = got_query || contains(request.target, "?");
    return answer;
  });
  torrent.web_seeds = {server.url("/made")};
  Download(space, way, torrent_file(space, torrent))
      .await_told("web_seed_error", "web seed " + server.url(" " + cause));
  CHECK_FALSE(got_query);
}

TEST_CASE("mirrors that each lack or spoil something make a whole together") {
  Workspace space;
  MadeTorrent torrent = three_files();
  MadeTorrent spoiled = torrent;
  spoiled.files[0].content[40'000] ^= 1;
  MadeTorrent lacking = torrent;
  lacking.files.pop_back();
  const HttpServer first(mirror_of(spoiled));
  const HttpServer second(mirror_of(lacking), {.manner = Manner::late});
  torrent.web_seeds = {first.url("/"), second.url("/")};
  CHECK(Download(space, Way::get, torrent_file(space, torrent)).finish() == 0);
  CHECK(torrent.is_whole_in(space / "copy"));
}

TEST_CASE("a peer finishes what a web seed that hangs has begun") {
  Workspace space;
  MadeTorrent torrent = three_files();
  const ScriptedPeer seed(torrent, {"127.0.50.1"});
  const HttpServer server([](const HttpRequest&) { return HttpReply{.raw = true}; });
  torrent.web_seeds = {server.url("/")};
  CHECK(Download(space, Way::get, torrent_file(space, torrent), {"--peer", seed.endpoint()})
            .finish() == 0);
}

TEST_CASE("no redirect leads a web seed to a blocked address or from the Internet to a local one") {
  if (!enter_private_network()) SKIP_TEST("needs root or user namespaces");
  const bool by_list = GENERATE(false, true);
  CAPTURE(by_list);
  Workspace space;
  MadeTorrent torrent = three_files();
  std::atomic<int> reached = 0;
  const HttpServer inner([&](const HttpRequest&) { return ++reached, HttpReply(); }, "127.0.66.1");
  const HttpServer front(
      [&](const HttpRequest& request) { return redirect_to(inner.url(request.target)); },
      by_list ? "127.0.0.1" : global_address);
  torrent.web_seeds = {front.url("/")};
  write_file(space / "list", by_list ? "127.0.66.1" : "192.0.2.99");
  Download(space, Way::get, torrent_file(space, torrent), {"--block-list", "list"})
      .await_told("web_seed_error", by_list ? "is on a block list"
                                            : "redirects from the Internet to the local network");
  CHECK(reached == 0);
}

TEST_CASE("a download limit holds for web seeds") {
  const Way way = GENERATE(Way::get, Way::daemon);
  CAPTURE(way);
  Workspace space;
  MadeTorrent torrent{.files = {{{}, random_bytes(1 << 20, 1)}}};
  const HttpServer server(mirror_of(torrent));
  torrent.web_seeds = {server.url("/made")};
  const auto began = std::chrono::steady_clock::now();
  CHECK(Download(space, way, torrent_file(space, torrent), {"--download-limit", "400K"}).finish() ==
        0);
  CHECK(std::chrono::steady_clock::now() - began > 2s);
}

TEST_CASE("web seeds and peers that both could fill a limit keep to it together") {
  constexpr choker::Rate limit{100'000};
  client::Throttle throttle;
  throttle.set_limit(limit);
  auto now = std::chrono::steady_clock::now();
  auto web_due = now;
  choker::Rate for_peers = limit;
  choker::Bytes from_peers = 0;
  for (int tick = 0; tick < 200; ++tick, now += 500ms) {
    while (web_due < now + 500ms) web_due = throttle.take(1000, web_due);
    from_peers += for_peers.over(500ms);
    for_peers = throttle.share(for_peers, now + 500ms).value_or(for_peers);
  }
  CHECK(static_cast<double>(throttle.total() + from_peers) ==
        Approx(limit.over(100s)).epsilon(0.02));
  CHECK(from_peers > limit.over(5s));
}

TEST_CASE("of two mirrors only the one that is wrong is blamed") {
  Workspace space;
  MadeTorrent torrent{.files = {{{}, random_bytes(4 << 20, 1)}}};
  const HttpServer right(mirror_of(torrent), {.manner = Manner::late});
  const HttpServer wrong(mirror_of({.files = {{{}, random_bytes(4 << 20, 2)}}}));
  torrent.web_seeds = {right.url("/"), wrong.url("/")};
  Download download(space, Way::get, torrent_file(space, torrent));
  CHECK(download.finish() == 0);
  const auto errors = download.process().events("web_seed_error");
  REQUIRE(errors.size() == 1);
  CHECK(errors[0]["web_seed"] == wrong.url(""));
}

}  // namespace
}  // namespace plexus::test
