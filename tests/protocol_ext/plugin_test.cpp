// Pins each step by which the plugin holds libtorrent, so that a change upstream shows here.
#include <atomic>

#include <libtorrent/session.hpp>
#include <libtorrent/torrent_info.hpp>

#include "choker/starter_set.hpp"
#include "protocol_ext/codec.hpp"
#include "protocol_ext/compact.hpp"
#include "tests/protocol_ext/bare_peer.hpp"
#include "tests/support/catch.hpp"

namespace plexus::protocol_ext::test {
namespace {

using namespace std::chrono_literals;

constexpr std::uint32_t visitor = 0x7f410001;

// Grants everyone who is interested what the test last asked for.
class Obedient final : public choker::Choker {
 public:
  Obedient(choker::Setup setup, const std::atomic<choker::Bytes>& limit)
      : Choker(std::move(setup)), limit_(limit) {}

  static constexpr choker::PieceIndex declined_piece = 50;
  bool declines(choker::PeerId /*id*/, choker::PieceIndex piece,
                choker::Bytes /*offset*/) override {
    return piece == declined_piece;
  }

 private:
  void on_round() override {
    for_each_peer([&](const choker::Peer& peer) {
      if (limit_ > 0 && peer.interested) {
        unchoke(peer, choker::Reason::probe, limit_);
      } else {
        choke(peer);
      }
    });
  }
  const std::atomic<choker::Bytes>& limit_;
};

ChokingOptions obeying(const std::atomic<choker::Bytes>& limit) {
  return {[&](choker::Setup setup) { return std::make_unique<Obedient>(std::move(setup), limit); },
          {.round = 100ms}};
}

ChokingOptions strict_plxu() {
  ChokingOptions options = choking_by("plxu");
  options.settings.strict = true;
  return options;
}

int total(const std::map<int, int>& payload) {
  int bytes = 0;
  for (const auto& [piece, size] : payload) bytes += size;
  return bytes;
}

}  // namespace

TEST_CASE("a torrent that is added without a check has its choker too") {
  const Content content(3);
  const std::atomic<choker::Bytes> limit = choker::unlimited;
  const Node seed(1, content, true, obeying(limit), lt::torrent_flags::no_verify_files);
  BarePeer peer(seed, content, visitor, true, BarePeer::interested());
  REQUIRE(soon([&] {
    const auto peers = seed.report().peers;
    return !peers.empty() && peers[0].served == choker::Reason::probe;
  }));
  peer.write(BarePeer::requests(0, 3));
  CHECK(peer.read_until([&] { return total(peer.payload) == std::ssize(content.bytes); }));
}

TEST_CASE("a peer without a grant gets nothing even if it requests with its handshake") {
  const Content content(GENERATE(3, 40));
  const bool fast = GENERATE(true, false);
  const std::atomic<choker::Bytes> limit = 0;
  const Node seed(1, content, true, obeying(limit));
  const std::string greedy = BarePeer::interested() + BarePeer::requests(0, 3);
  BarePeer peer(seed, content, visitor, fast, greedy);
  for (int tries = 0; tries < 3; ++tries) {
    peer.read_for(200ms);
    peer.write(BarePeer::message(3) + greedy);
  }
  if (fast) CHECK(peer.read_until([&] { return peer.rejects == 4 * 6; }));
  peer.read_for(200ms);
  CHECK(peer.peer_id.starts_with("-PX"));
  CHECK(peer.payload.empty());
  CHECK(peer.allowed_fast.empty());
  CHECK(peer.choked);
  CHECK_FALSE(peer.closed);
}

TEST_CASE("under stock the same requests are served") {
  const Content content(40);
  const Node seed(1, content, true, choking_by("stock"));
  BarePeer peer(seed, content, visitor, true, BarePeer::interested() + BarePeer::requests(0, 40));
  CHECK(peer.read_until([&] { return total(peer.payload) == std::ssize(content.bytes); }));
  CHECK(peer.plx_id() == 0);
}

TEST_CASE("a stranger gets its network's starter set once and nothing else") {
  const Content content(160);
  const Node seed(1, content, true, strict_plxu());
  const auto key = from_big_endian(content.torrent->info_hashes().v1.to_string().substr(0, 8));
  std::map<int, int> expected;
  for (const int piece : choker::starter_set({key, 160}, choker::Address::v4(visitor))) {
    expected[piece] = Content::piece_size;
  }
  REQUIRE(expected.size() == 2);

  const std::string greedy = BarePeer::interested() + BarePeer::requests(0, 160);
  for (const std::uint32_t address : {visitor, visitor + 77}) {
    BarePeer peer(seed, content, address, true, greedy);
    for (std::size_t offers = 1; offers <= expected.size(); ++offers) {
      REQUIRE(peer.read_until([&] { return peer.allowed_fast.size() >= offers; }));
      peer.write(greedy + greedy);
    }
    peer.read_until([&] { return peer.payload == expected; });
    peer.write(greedy);
    peer.read_for(1s);
    CHECK(peer.payload == expected);
    CHECK(peer.choked);
  }
}

TEST_CASE("a grant is served up to its limit and a late request does not cost the connection") {
  const Content content(40);
  std::atomic<choker::Bytes> limit = 0;
  const Node seed(1, content, true, obeying(limit));
  BarePeer peer(seed, content, visitor, true, BarePeer::interested());
  REQUIRE(soon([&] { return !seed.report().peers.empty() && seed.report().peers[0].interested; }));
  peer.read_for(300ms);

  limit = 3 * choker::block_size;
  REQUIRE(peer.read_until([&] { return !peer.choked; }));
  CHECK(seed.report().peers.at(0).served == choker::Reason::probe);
  peer.write(BarePeer::requests(0, 40));
  REQUIRE(peer.read_until(
      [&] { return total(peer.payload) / choker::block_size + peer.rejects == 80; }));
  CHECK(peer.choked);
  CHECK(total(peer.payload) >= limit);
  CHECK(total(peer.payload) <= limit + 2 * choker::block_size);

  peer.read_for(2500ms);
  const int rejects = peer.rejects;
  peer.write(BarePeer::requests(39, 40));
  CHECK(peer.read_until([&] { return peer.rejects == rejects + 2; }));
  limit = choker::unlimited;
  CHECK(peer.read_until([&] { return !peer.choked; }));
}

TEST_CASE("a piece that the choker declines is rejected, unless the peer cannot be told") {
  const Content content(Obedient::declined_piece + 2);
  const std::atomic<choker::Bytes> limit = choker::unlimited;
  const Node seed(1, content, true, obeying(limit));
  const bool takes_rejects = GENERATE(true, false);
  BarePeer peer(seed, content, visitor, takes_rejects, BarePeer::interested());
  REQUIRE(soon([&] { return !seed.report().peers.empty() && seed.report().peers[0].served; }));
  peer.write(BarePeer::requests(Obedient::declined_piece - 1, Obedient::declined_piece + 1));
  REQUIRE(peer.read_until(
      [&] { return total(peer.payload) / choker::block_size + peer.rejects == 4; }));
  CHECK(peer.rejects == (takes_rejects ? 2 : 0));
  CHECK(peer.payload.contains(Obedient::declined_piece) != takes_rejects);
  CHECK_FALSE(peer.choked);
}

TEST_CASE("losing interest chokes a peer and regaining it does not unchoke it") {
  const Content content(40);
  std::atomic<choker::Bytes> limit = choker::unlimited;
  const Node seed(1, content, true, obeying(limit));
  BarePeer peer(seed, content, visitor, true, BarePeer::interested());
  REQUIRE(soon([&] { return !seed.report().peers.empty() && seed.report().peers[0].served; }));
  limit = 0;
  peer.write(BarePeer::message(3) + BarePeer::interested() + BarePeer::requests(0, 1));
  CHECK(peer.read_until([&] { return peer.rejects == 2; }));
  CHECK(peer.payload.empty());
  CHECK(peer.choked);
}

TEST_CASE("blocks that we never asked for earn nothing") {
  const Content content(40);
  const Node node(1, content, false, choking_by("plxu"));
  const std::string empty_ledger = node.session.choking().save_ledger();
  BarePeer peer(node, content, visitor);
  REQUIRE(soon([&] { return !node.report().peers.empty(); }));
  peer.write(
      BarePeer::message(7, std::string(8, '\0') + content.bytes.substr(0, choker::block_size)));
  REQUIRE(soon([&] { return node.report().peers.at(0).received == choker::block_size; }));
  CHECK(node.session.choking().save_ledger() == empty_ledger);
}

TEST_CASE("px_plx is offered on public torrents only") {
  const bool is_private = GENERATE(false, true);
  const Content content(4, is_private);
  const Node seed(1, content, true, choking_by("plxu"));
  CHECK((BarePeer(seed, content, visitor).plx_id() == 0) == is_private);
}

TEST_CASE("a bad px_plx message costs at most its sender's connection") {
  const Content content(4);
  const Node seed(1, content, true, choking_by("plxu-paper"));
  BarePeer bystander(seed, content, visitor + 1, true, BarePeer::interested());
  BarePeer peer(seed, content, visitor, true, BarePeer::plx_handshake());
  const int id = peer.plx_id();
  const std::string walk = BarePeer::extended(id, encode({choker::MessageKind::lxq, 1, 0}));
  bool dropped = true;

  SECTION("malformed") { peer.write(BarePeer::extended(id, "d1:vi1e")); }
  SECTION("oversized and never finished") {
    peer.write(BarePeer::extended(id, std::string(100'000, 'd')).substr(0, 5000));
  }
  SECTION("flooding") {
    std::string flood;
    for (int count = 0; count < 2000; ++count) flood += walk;
    peer.write(flood);
  }
  SECTION("unasked for or of a later version") {
    dropped = false;
    peer.write(BarePeer::extended(id, encode({choker::MessageKind::lxr, 1})));
    peer.write(BarePeer::extended(id, "d1:vi2ee"));
    CHECK(soon([&] { return seed.report().walks.dropped == 1; }));
    // And a good one, in two parts.
    peer.write(walk.substr(0, 12));
    peer.read_for(100ms);
    peer.write(walk.substr(12));
    CHECK(soon([&] { return seed.report().walks.answered == 1; }));
  }

  CHECK(peer.read_until([&] { return peer.closed; }, dropped ? 30s : 200ms) == dropped);
  REQUIRE(soon([&] { return seed.report().peers.back().served.has_value(); }));
  bystander.write(BarePeer::requests(0, 4));
  CHECK(
      bystander.read_until([&] { return total(bystander.payload) == std::ssize(content.bytes); }));
}

}  // namespace plexus::protocol_ext::test
