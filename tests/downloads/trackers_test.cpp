// What trackers hear and say, and private torrents.
#include <csignal>

#include "tests/downloads/download.hpp"
#include "tests/downloads/scripted_peer.hpp"
#include "tests/support/tracker.hpp"

namespace plexus::test {
namespace {

using namespace std::chrono_literals;

Arguments events_of(const Tracker& tracker) {
  Arguments events;
  for (const Announce& announce : tracker.heard()) events.push_back(announce.event);
  return events;
}

void check_heard_all(const Tracker& tracker, const MadeTorrent& torrent) {
  CAPTURE(tracker.url());
  REQUIRE(events_of(tracker) == Arguments{"started", "completed", "stopped"});
  for (const Announce& end : {tracker.heard()[1], tracker.heard()[2]}) {
    CHECK(end.downloaded == std::ssize(torrent.content()));
    CHECK(end.left == 0);
  }
}

TEST_CASE("a tracker that is far away or redirects hears of completion and stop") {
  const Way way = GENERATE(Way::get, Way::daemon);
  const std::string scheme = GENERATE("http", "https", "udp");
  const Manner manner = GENERATE(Manner::late, Manner::redirecting);
  CAPTURE(way, scheme, manner);
  Workspace space;
  MadeTorrent torrent = three_files();
  const ScriptedPeer seed(torrent, {"127.0.50.1"});
  const Tracker tracker({.scheme = scheme, .manner = manner, .peers = {seed.endpoint()}});
  space.trust(tracker.certificate());
  torrent.trackers = {tracker.url()};
  CHECK(Download(space, way, torrent_file(space, torrent)).finish() == 0);
  check_heard_all(tracker, torrent);
}

TEST_CASE("every tracker hears the end of a download that is over before some have answered") {
  const Way way = GENERATE(Way::get, Way::daemon);
  const auto quickest = GENERATE(0ms, 900ms);
  CAPTURE(way, quickest.count());
  Workspace space;
  MadeTorrent torrent = three_files();
  const ScriptedPeer seed(torrent, {"127.0.50.1"});
  const Tracker near({.delay = quickest});
  const Tracker far({.scheme = "https", .delay = 1200ms});
  const Tracker datagrams({.scheme = "udp", .delay = 500ms});
  space.trust(far.certificate());
  torrent.trackers = {near.url(), far.url(), datagrams.url()};
  CHECK(Download(space, way, torrent_file(space, torrent), {"--peer", seed.endpoint()}).finish() ==
        0);
  for (const Tracker* tracker : {&near, &far, &datagrams}) check_heard_all(*tracker, torrent);
}

TEST_CASE("a tracker that cuts its answer to completed short is told again") {
  Workspace space;
  MadeTorrent torrent = three_files();
  const ScriptedPeer seed(torrent, {"127.0.50.1"});
  bool has_failed = false;
  const Tracker tracker(
      {.peers = {seed.endpoint()}, .reply = [&](const Announce& announce) {
         const bool fails = announce.event == "completed" && !std::exchange(has_failed, true);
         return fails ? std::optional(HttpReply{.body = "d5:peers0:e", .close_after = 3})
                      : std::nullopt;
       }});
  torrent.trackers = {tracker.url()};
  CHECK(Download(space, Way::get, torrent_file(space, torrent)).finish() == 0);
  CHECK(events_of(tracker) == Arguments{"started", "completed", "completed", "stopped"});
}

TEST_CASE("a seed that is stopped tells what it gave and a silent tracker does not keep it") {
  const Way way = GENERATE(Way::get, Way::daemon);
  const std::string scheme = GENERATE("https", "udp");
  CAPTURE(way, scheme);
  Workspace space;
  MadeTorrent torrent = three_files();
  torrent.write_files(space / "copy");
  write_file(space / "bare.torrent", torrent.bytes());
  const Tracker tracker({.scheme = scheme, .manner = Manner::late});
  const Tracker silent({.reply = [](const Announce& announce) {
    return announce.event == "stopped" ? std::optional(HttpReply{.raw = true}) : std::nullopt;
  }});
  space.trust(tracker.certificate());
  torrent.trackers = {tracker.url(), silent.url()};
  Download seed(space, way, torrent_file(space, torrent), {"--seed-ratio", "9"});
  REQUIRE(eventually([&] { return !tracker.heard().empty(); }));
  CHECK(space.run({"get", "bare.torrent", "-d", "other", "--peer", seed.process().endpoint()})
            .exit_code == 0);
  CHECK(seed.process().stop(SIGTERM) == 0);
  REQUIRE(events_of(tracker) == Arguments{"started", "stopped"});
  CHECK(tracker.heard()[1].uploaded == std::ssize(torrent.content()));
}

TEST_CASE("a download that is given up while an announce is in flight still says stopped") {
  const Way way = GENERATE(Way::get, Way::daemon);
  const bool by_link = GENERATE(false, true);
  CAPTURE(way, by_link);
  Workspace space;
  MadeTorrent torrent = three_files();
  const Tracker tracker({.delay = 1s});
  torrent.trackers = {tracker.url()};
  Download download(space, way, by_link ? torrent.link() : torrent_file(space, torrent));
  REQUIRE(eventually([&] { return !tracker.heard().empty(); }));
  if (way == Way::daemon) download.daemon().call("torrent-remove");
  CHECK(download.process().stop(SIGINT) == (way == Way::get ? 130 : 0));
  CHECK(events_of(tracker) == Arguments{"started", "stopped"});
}

TEST_CASE("a tracker's words reach the user as text whatever status they come with") {
  const Way way = GENERATE(Way::get, Way::daemon);
  const auto [key, status] = GENERATE(table<std::string, int>({{"warning message", 200},
                                                               {"failure reason", 200},
                                                               {"failure reason", 403},
                                                               {"failure reason", 503}}));
  CAPTURE(way, key, status);
  Workspace space;
  MadeTorrent torrent = three_files();
  HttpReply reply{"d" + bencoded(key) + bencoded("\x1b[2J not today") + "5:peers0:e", status};
  const Tracker tracker(
      {.scheme = "https", .manner = Manner::late, .reply = [&](const Announce&) { return reply; }});
  space.trust(tracker.certificate());
  torrent.trackers = {tracker.url()};
  Download download(space, way, torrent_file(space, torrent));
  const bool warns = key == "warning message";
  download.await_told(warns ? "tracker_warning" : "tracker_error", "\\x1b[2J not today");
  if (way == Way::daemon) CHECK(download.daemon().get(1, "error") == (warns ? 1 : 2));
}

TEST_CASE("a private torrent uses its first tracker that works and no other") {
  const Way way = GENERATE(Way::get, Way::daemon);
  const bool first_is_down = GENERATE(false, true);
  CAPTURE(way, first_is_down);
  Workspace space;
  MadeTorrent torrent = three_files();
  torrent.is_private = true;
  const ScriptedPeer seed(torrent, {"127.0.50.1"});
  const Tracker working({.manner = Manner::late, .peers = {seed.endpoint()}});
  const Tracker backup({.scheme = "udp"});
  torrent.trackers = {working.url(), backup.url()};
  if (first_is_down)
    torrent.trackers.insert(torrent.trackers.begin(), "http://127.0.0.1:1/announce");
  CHECK(Download(space, way, torrent_file(space, torrent)).finish() == 0);
  check_heard_all(working, torrent);
  CHECK(backup.heard().empty());
}

TEST_CASE("a private torrent drops its peers when it changes to another tracker") {
  Workspace space;
  MadeTorrent torrent = three_files();
  torrent.is_private = true;
  const ScriptedPeer old_peer(torrent, {"127.0.50.1", ScriptedPeer::Serves::nothing});
  const ScriptedPeer new_peer(torrent, {"127.0.51.1", ScriptedPeer::Serves::nothing});
  std::atomic<bool> gone = false;
  const HttpServer first([&](const HttpRequest&) {
    return gone ? HttpReply{"", 410}
                : HttpReply{"d12:min intervali1e5:peers" +
                            bencoded(compact_peer(old_peer.endpoint())) + "e"};
  });
  const Tracker second({.peers = {new_peer.endpoint()}});
  torrent.trackers = {first.url("/announce"), second.url()};
  Download download(space, Way::daemon, torrent_file(space, torrent));
  REQUIRE(eventually([&] { return old_peer.connections == 1; }));
  gone = true;
  download.daemon().call("torrent-reannounce");
  CHECK(eventually([&] { return new_peer.connections == 1 && old_peer.open == 0; }));
  CHECK(old_peer.connections == 1);
}

TEST_CASE("a private torrent that came by link offers what one from a file does") {
  const Way way = GENERATE(Way::get, Way::daemon);
  CAPTURE(way);
  MadeTorrent torrent = three_files();
  torrent.is_private = true;
  const auto offer = [&](bool by_link) {
    Workspace space;
    const ScriptedPeer member(torrent, {"127.0.50.1", ScriptedPeer::Serves::nothing, true});
    const Tracker tracker({.manner = Manner::late, .peers = {member.endpoint()}});
    torrent.trackers = {tracker.url()};
    Download download(space, way, by_link ? torrent.link() : torrent_file(space, torrent));
    download.process().await("checked");
    for (const bool on : {false, true}) {
      if (way == Way::daemon) download.daemon().call("session-set", {{"pex-enabled", on}});
    }
    ScriptedPeer guest(torrent, {"127.0.51.1", ScriptedPeer::Serves::nothing});
    guest.dial(download.process().endpoint());
    REQUIRE(eventually([&] { return !guest.extension_handshake().empty(); }));
    CHECK(eventually(
        [&] { return member.open == 1 && tracker.heard().size() == (by_link ? 3 : 1); }));
    const std::string keys = guest.extension_handshake();
    return keys.substr(keys.find("1:md"), keys.find("ee", keys.find("1:md")) - keys.find("1:md"));
  };
  const std::string by_link = offer(true);
  CHECK(by_link == offer(false));
  for (const char* extension : {"ut_pex", "ut_metadata", "px_plx"})
    CHECK_FALSE(contains(by_link, extension));
}

TEST_CASE("a private link without trackers keeps only the added one that knows its swarm") {
  Workspace space;
  MadeTorrent torrent = three_files();
  torrent.is_private = true;
  const ScriptedPeer seed(torrent, {.address = "127.0.50.1", .gives_metadata = true});
  const Tracker own({.manner = Manner::late, .peers = {seed.endpoint()}});
  const Tracker other;
  CHECK(
      Download(space, Way::get, torrent.link(), {"--tracker", other.url(), "--tracker", own.url()})
          .finish() == 0);
  CHECK(events_of(other) == Arguments{"started"});
  CHECK(events_of(own) ==
        Arguments{"started", "started", "stopped", "started", "completed", "stopped"});
}

TEST_CASE("a refusal of the start alone is told also from behind a redirect") {
  Workspace space;
  MadeTorrent torrent = three_files();
  const auto refuse = [](const Announce& announce) -> std::optional<HttpReply> {
    if (announce.event != "started") return std::nullopt;
    return HttpReply{"d14:failure reason13:ratio too lowe", 403};
  };
  const Tracker tracker({.manner = Manner::redirecting, .reply = refuse});
  torrent.trackers = {tracker.url()};
  Download(space, Way::get, torrent_file(space, torrent))
      .await_told("tracker_error", "ratio too low");
}

}  // namespace
}  // namespace plexus::test
