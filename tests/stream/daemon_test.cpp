// The daemon's streams, and what its page asks for.
#include "tests/support/daemon.hpp"

#include "tests/support/viewer.hpp"

namespace plexus::test {
namespace {

std::string page_url(const Daemon& daemon, const std::string& rest) {
  return "http://" + daemon.rpc_address() + "/plexus/" + rest;
}

TEST_CASE("a film plays on through the end of its download and a stop and a move") {
  Workspace space;
  const std::string film = random_bytes(24 << 20, 1);  // more than the sockets hold
  write_file(space / "origin/film", film);
  const std::string hash = space.create("film")["info_hash_v1"];
  Running seed = space.seed({"film.torrent"});
  Daemon daemon(space, {"--peer", seed.endpoint()});
  const std::string url = page_url(daemon, "files/" + hash + "/film");
  CHECK(Viewer(url).status() == 404);
  const int id = daemon.add("film", {{"paused", true}});
  CHECK(Viewer(url).status() == 503);

  daemon.call("torrent-start");
  Viewer viewer(url);
  Viewer cut_short(url);
  std::string seen = viewer.take(1 << 20);
  daemon.await(id, "status", seeding);
  daemon.call("torrent-stop");
  daemon.await(id, "status", stopped);
  seen += viewer.take(8 << 20);
  daemon.call("torrent-set-location", {{"ids", id}, {"location", space / "moved"}, {"move", true}});
  seen += viewer.take();
  CHECK((seen == film));

  daemon.await(id, "downloadDir", (space / "moved").string());
  daemon.call("torrent-remove", {{"ids", id}});
  CHECK(cut_short.take().size() < film.size());
}

TEST_CASE("a stopped torrent's file is not served once it has been changed") {
  Workspace space;
  space.write_album();
  const std::string hash = space.create()["info_hash_v1"];
  Daemon daemon(space, {"-d", "origin"});
  daemon.await(daemon.add(), "status", seeding);
  daemon.call("torrent-stop");
  const std::string url = page_url(daemon, "files/" + hash + "/album/inner/tiny");
  CHECK(Viewer(url).take() == "x");
  REQUIRE(eventually([&] {  // until the transfer has left
    write_file(space / "origin/album/inner/tiny", "yy");
    return Viewer(url).status() == 503;
  }));
}

TEST_CASE("the page and the streams are behind the daemon's password and Host rule") {
  Workspace space;
  space.set_variable("PLEXUS_RPC_PASSWORD", "secret");
  const Daemon daemon(space, {"--rpc-host", "box"});
  const std::string login = "Authorization: Basic " + client::to_base64(":secret") + "\r\n";
  for (const char* path : {"", "main.js", "api/overview", "api/readmit", "files/0/film"}) {
    CAPTURE(path);
    CHECK(Viewer(page_url(daemon, path)).status() == 401);
    CHECK(Viewer(page_url(daemon, path), login + "Host: other\r\n").status() == 421);
  }
  CHECK(Viewer(page_url(daemon, ""), login + "Host: box\r\n").status() == 200);
}

}  // namespace
}  // namespace plexus::test
