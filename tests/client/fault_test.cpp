// Trackers and peers that fail, and torrents that get in each other's way.
#include <csignal>
#include <list>
#include <map>
#include <mutex>
#include <set>
#include <thread>

#include <libtorrent/session.hpp>
#include <libtorrent/torrent_info.hpp>

#include "client/base/quantities.hpp"
#include "client/engine/session.hpp"
#include "protocol_ext/endpoint.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/content.hpp"
#include "tests/support/http_server.hpp"
#include "tests/support/network.hpp"
#include "tests/support/program.hpp"
#include "tests/support/udp_server.hpp"

namespace plexus::test {
namespace {

std::function<bool(const Json&)> stalled_by(const std::string& cause) {
  return [cause](const Json& line) { return contains(line["stalled"].dump(), cause); };
}

TEST_CASE("a tracker that is down or slow or talks nonsense is named and holds nothing up") {
  Workspace space;
  space.write_album();
  space.create();
  Running seed = space.seed();
  const std::map<std::string, std::pair<HttpReply, std::string>> faults{
      {"silent", {{.raw = true}, "tracker"}},
      {"halting",
       {{.body = "HTTP/1.1 200 OK\r\nContent-Length: 99\r\n\r\nd8:", .raw = true}, "tracker"}},
      {"busy", {{"", 503}, "HTTP status 503"}},
      {"page", {{"<html>For sale</html>"}, "failed"}},
      {"noise", {{.body = random_bytes(5000, 1), .raw = true}, "does not speak HTTP"}},
      {"deep", {{"d5:peers" + std::string(100'000, 'l')}, "failed"}},
      {"endless", {{"d5:peers" + bencoded(std::string(6 << 20, 1)) + "e"}, "too long"}},
      {"loop", {{"", 302, "Location: /announce/loop\r\n"}, "HTTP status 302"}},
      {"odd", {{"d8:intervali-5e5:peers4:oddse"}, "the tracker knows none"}},
      {"rude",
       {{"d14:failure reason5:\x1b[2J\xff"
         "e"},
        "says '\\\\x1b[2J\\\\xff'"}},
  };
  const HttpServer bad([&](const HttpRequest& request) {
    const std::size_t start = request.target.find('/', 1) + 1;
    return faults.at(request.target.substr(start, request.target.find('?') - start)).first;
  });
  const UdpServer babbler("127.0.55.1", 16969, [](const std::string& request) {
    return request.substr(8, 8) + random_bytes(3, 2);
  });
  std::map<std::string, std::string> causes{{"http://127.0.0.1:1/announce", "is unreachable"},
                                            {"udp://127.0.55.1:16969", "tracker"}};
  for (const auto& [name, fault] : faults) causes[bad.url("/announce/" + name)] = fault.second;

  Arguments with_all{"get", "album.torrent", "-d", "copy"};
  std::list<Running> alone;
  for (const auto& [url, cause] : causes) {
    with_all = with_all + Arguments{"--tracker", url};
    alone.push_back(
        space.start({"get", "album.torrent", "-d", "none", "--state", "s", "--tracker", url}));
  }
  for (const auto& [url, cause] : causes) {
    CAPTURE(url);
    CHECK(alone.front().await("progress", stalled_by(cause))["done"] == 0);
    alone.pop_front();
  }
  const HttpServer good([peer = compact_peer(seed.endpoint())](const HttpRequest&) {
    return HttpReply{"d8:intervali1800e5:peers" + bencoded(peer) + "e"};
  });
  CHECK(space.run(with_all + Arguments{"--tracker", good.url("/announce")}).exit_code == 0);
  CHECK(space.has_copy("copy"));
}

TEST_CASE("a peer that sends bad pieces is named as the cause and an honest one mends the file") {
  const std::string format = GENERATE("v1", "v2");
  CAPTURE(format);
  Workspace space;
  space.write_album();
  space.create("album", {"--format", format});
  std::filesystem::copy(space / "origin", space / "rotten",
                        std::filesystem::copy_options::recursive);
  Running liar = space.start({"seed", "album.torrent", "-d", "rotten", "--state", "s"});
  liar.await("listening");
  for (const char* name : {"a.bin", "b.txt", "inner/c d.bin"}) {
    const auto path = space / "rotten/album" / name;
    write_file(path, random_bytes(std::filesystem::file_size(path), 99));
  }
  const Arguments get{"get", "album.torrent", "-d", "copy", "--peer", liar.endpoint()};
  Running cheated = space.start(get);
  CHECK(cheated.await("progress", stalled_by("the hash check"))["complete"] == false);
  CHECK(cheated.stop(SIGINT) == 130);

  Running honest = space.seed();
  CHECK(space.run(get + Arguments{"--peer", honest.endpoint()}).exit_code == 0);
  CHECK(space.has_copy("copy"));
}

TEST_CASE("a peer is still called after it has been away for more tries than libtorrent allows") {
  Workspace space;
  space.write_album();
  const std::string link = space.create()["magnet"];
  const std::string place = space.seed({"album.torrent", "--listen", "127.0.88.1:0"}).endpoint();
  // Unlike one from --peer, a link's peer is named only once.
  Running get = space.start({"get", link + "&x.pe=" + place, "-d", "copy", "--transport", "tcp"});
  get.await("progress", stalled_by("cannot connect to the one"));
  std::this_thread::sleep_for(std::chrono::seconds(12));  // the third try is after 10
  const Running seed = space.seed({"album.torrent", "--listen", place});
  CHECK(get.finish() == 0);
  CHECK(space.has_copy("copy"));
}

TEST_CASE("a link that turns out to claim another torrent's file is stopped before it writes") {
  Workspace space;
  space.write_album("album", 2);
  const std::string link = space.create()["magnet"];
  std::filesystem::rename(space / "origin", space / "rival");
  std::filesystem::rename(space / "album.torrent", space / "rival.torrent");
  Running rival = space.start({"seed", "rival.torrent", "-d", "rival", "--state", "s"});
  space.write_album();
  space.create();
  std::filesystem::copy(space / "origin", space / "copy", std::filesystem::copy_options::recursive);
  const auto result =
      space.run({"get", link + "&x.pe=" + rival.endpoint(), "album.torrent", "-d", "copy"});
  CHECK(result.exit_code == 3);
  CHECK(contains(result.errors, "both write 'album/a.bin'"));
  CHECK(result.output == "copy/album\n");
  CHECK(space.has_copy("copy"));
}

TEST_CASE("every extra tracker is announced to beside the torrent's own") {
  Workspace space;
  space.write_album();
  std::mutex mutex;
  std::set<std::string> heard;
  const HttpServer tracker([&](const HttpRequest& request) {
    const std::lock_guard lock(mutex);
    heard.insert(request.target.substr(0, request.target.find('?')));
    return HttpReply{"d8:intervali1800e5:peers0:e"};
  });
  space.create("album", {"-t", tracker.url("/announce/own")});
  const Running seed = space.seed({"album.torrent", "--tracker", tracker.url("/announce/1"),
                                   "--tracker", tracker.url("/announce/2")});
  CHECK(eventually([&] {
    const std::lock_guard lock(mutex);
    return heard.size() == 3;
  }));
}

TEST_CASE("an extra tracker hears nothing of a torrent once that is known to be private") {
  Workspace space;
  space.write_album();
  std::mutex mutex;
  std::map<std::string, std::string> heard;
  const HttpServer tracker([&](const HttpRequest& request) {
    const std::lock_guard lock(mutex);
    heard[request.target.substr(0, request.target.find('?'))] += request.target;
    return HttpReply{"d8:intervali1800e5:peers0:e"};
  });
  const std::string link = space.create("album", {"--private"})["magnet"];
  // libtorrent gives out a private torrent's metadata only if it began without it.
  const client::Session seed({.listen = client::parse_endpoint("127.0.44.1:0")});
  const lt::torrent_info metadata((space / "album.torrent").string());
  lt::add_torrent_params params;
  params.info_hashes = metadata.info_hashes();
  params.save_path = space / "origin";
  params.flags = {};
  REQUIRE(seed.native().add_torrent(params).set_metadata(metadata.info_section()));
  const auto get = [&](const std::string& source, const std::string& name) {
    CHECK(space
              .run({"get", source, "-d", name, "--state", name, "--peer",
                    protocol_ext::to_string(seed.endpoint()), "--download-limit", "600K",
                    "--tracker", tracker.url("/announce/" + name)})
              .exit_code == 0);
  };
  get("album.torrent", "by-file");
  get(link + "&tr=" + tracker.url("/announce/own"), "by-link");
  const std::lock_guard lock(mutex);
  CHECK(heard["/announce/by-file"].empty());
  CHECK(contains(heard["/announce/own"], "event=stopped"));
  for (const char* event : {"event=completed", "event=stopped"}) {
    CHECK_FALSE(contains(heard["/announce/by-link"], event));
  }
}

}  // namespace
}  // namespace plexus::test
