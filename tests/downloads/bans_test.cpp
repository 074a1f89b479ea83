// Peers that send bad data, and those that are blamed for it.
#include "tests/downloads/download.hpp"
#include "tests/downloads/scripted_peer.hpp"

namespace plexus::test {
namespace {

using Serves = ScriptedPeer::Serves;

void call_and_wait(ScriptedPeer& peer, Download& download) {
  peer.dial(download.process().endpoint());
  REQUIRE(eventually([&] { return peer.open == 0; }));
}

TEST_CASE("a banned address is turned away when it calls again from another port") {
  const Way way = GENERATE(Way::get, Way::daemon);
  CAPTURE(way);
  Workspace space;
  const MadeTorrent torrent = three_files();
  Download download(space, way, torrent_file(space, torrent));
  download.process().await("checked");
  ScriptedPeer liar(torrent, {"127.0.66.1", Serves::lies});
  call_and_wait(liar, download);
  REQUIRE(liar.blocks_sent.exchange(0) > 0);
  if (way == Way::daemon) {
    download.daemon().call("torrent-stop");
    download.daemon().call("torrent-start");
    REQUIRE(eventually([&] { return download.process().events("checked").size() == 2; }));
  }
  for (int call = 0; call < 3; ++call) call_and_wait(liar, download);
  CHECK(liar.blocks_sent == 0);
  ScriptedPeer honest(torrent, {"127.0.50.1"});
  honest.dial(download.process().endpoint());
  CHECK(download.finish() == 0);
}

TEST_CASE("an honest peer that was named is used though a liar has its address") {
  Workspace space;
  const MadeTorrent torrent = three_files();
  const ScriptedPeer liar(torrent, {"127.0.66.1", Serves::lies});
  const ScriptedPeer honest(torrent,
                            {.address = "127.0.66.1", .pause = std::chrono::milliseconds(50)});
  CHECK(Download(space, Way::get, torrent_file(space, torrent),
                 {"--peer", liar.endpoint(), "--peer", honest.endpoint()})
            .finish() == 0);
  CHECK(liar.blocks_sent > 0);
}

TEST_CASE("the only seed is not lost for finishing pieces that liars began") {
  const Way way = GENERATE(Way::get, Way::daemon);
  CAPTURE(way);
  Workspace space;
  const MadeTorrent torrent{.files = {{{}, random_bytes(8 << 16, 1)}}, .piece_size = 1 << 16};
  Download download(space, way, torrent_file(space, torrent));
  download.process().await("checked");
  // Each spoils one block, and together they spoil every piece.
  std::list<ScriptedPeer> liars;
  for (int number = 1; number <= 8; ++number) {
    liars
        .emplace_back(torrent, ScriptedPeer::Script{.address = "127.0.66." + std::to_string(number),
                                                    .serves = Serves::one_false_block,
                                                    .only_piece = number - 1})
        .dial(download.process().endpoint());
  }
  for (const ScriptedPeer& liar : liars) REQUIRE(eventually([&] { return liar.open == 0; }));
  ScriptedPeer seed(torrent, {"127.0.50.1"});
  seed.dial(download.process().endpoint());
  CHECK(download.finish() == 0);
  CHECK(torrent.is_whole_in(space / "copy"));
  CHECK(seed.connections > 1);  // or libtorrent never banned it, and this has shown nothing
}

}  // namespace
}  // namespace plexus::test
