// version-1/ holds a file of every stored format, as commit e1b5553 wrote or read it in /mnt.
#include <csignal>

#include <libtorrent/add_torrent_params.hpp>
#include <libtorrent/session_params.hpp>

#include "choker/host.hpp"
#include "client/base/text.hpp"
#include "client/cli/options/options.hpp"
#include "client/engine/resume_file.hpp"
#include "client/engine/ring/ring_file.hpp"
#include "client/engine/ring/ring_store.hpp"
#include "protocol_ext/stored_ledger.hpp"
#include "ring/authority.hpp"
#include "ring/node.hpp"
#include "tests/support/daemon.hpp"

namespace plexus::test {
namespace {

using client::read_file;

const std::string album_hash = "ddd1da296bcffb4cba4078ac76d4db935c370a77";

struct Released : Workspace {
  Released() {
    std::filesystem::copy(PLEXUS_SOURCE_DIR "/tests/released/version-1", *this / "",
                          std::filesystem::copy_options::recursive);
  }
};

TEST_CASE("a link is complete by its resume file and part file and rewritten names") {
  Released space;
  const std::string before = describe_tree(space / "copy");
  Running get = space.start({"get", album_hash, "--config", "config.toml", "--timeout", "60"});
  CHECK(get.finish() == 0);
  CHECK(get.last_progress()["done"] == 40'000);
  CHECK(get.errors().empty());
  CHECK(describe_tree(space / "copy") == before);
}

TEST_CASE("the configuration and the totals and the ledger and the DHT's nodes are all there") {
  const Released space;
  client::Options options;
  client::read_configuration(space / "config.toml", options);
  CHECK(options.upload_limit.bytes_per_second == 1.5 * choker::mib);
  CHECK(options.choker_settings.round == std::chrono::milliseconds(2500));
  CHECK_FALSE(options.port_mapping);

  client::StateFolder state(options.state, [](const client::Event& event) { FAIL(event.message); });
  lt::add_torrent_params params = *client::decode_sources(album_hash, "it").at(0).params;
  params.save_path = "/mnt/copy";
  client::restore_facts(state.load(album_hash + ".resume").value(), params);
  CHECK(params.total_downloaded == 49'000);
  CHECK_FALSE(lt::read_session_params(state.load("dht").value().data).dht_state.nodes.empty());
  const auto host = choker::make_host({}, {});
  protocol_ext::load_ledger(read_file(space / "state/ledger"), host->ledger);
  CHECK(host->ledger.size() == 1);
}

TEST_CASE("the daemon comes back with its torrents and choices and names and settings") {
  Released space;
  std::string journal = read_file(space / "state/daemon/journal");
  client::replace_all(journal, "/mnt/kept", (space / "kept").string());
  write_file(space / "state/daemon/journal", journal);
  const std::string before = describe_tree(space / "kept");
  Daemon daemon(space);
  daemon.await(1, "status", seeding);
  CHECK(daemon.list("name") == Json{"album", "later"});
  CHECK(daemon.get(1, "labels") == Json{"music"});
  CHECK(daemon.get(1, "wanted") == Json{1, 1, 0});
  CHECK(daemon.get(1, "downloadedEver") == 49'000);
  CHECK(daemon.get(1, "files")[0]["name"] == "album/first");
  CHECK(daemon.get(1, "files")[1]["name"] == "album/Readme.1");
  CHECK(daemon.get(2, "trackerList") == "http://127.0.0.1:1/announce\n");
  CHECK(daemon.call("session-get")["speed-limit-up"] == 77);
  CHECK(daemon.process().stop(SIGTERM) == 0);
  CHECK(daemon.process().errors().empty());
  CHECK(describe_tree(space / "kept") == before);
}

TEST_CASE("the ring's file and keys and invitation and memories agree with each other") {
  const Released space;
  const ring::Charter charter = client::read_ring_file(space / "ring/ring.toml");
  CHECK(client::ring_file_text(charter) == read_file(space / "ring/ring.toml"));
  CHECK(client::invitation_text(client::read_invitation(space / "ring/invitation")) ==
        read_file(space / "ring/invitation"));
  const auto crypto = ring::make_crypto();
  CHECK(crypto->public_key(client::read_key(space / "ring/authority-1.key")) ==
        charter.authorities.at(0).key);

  const auto folder =
      client::ring_folder(space / "state", ring::Notary(charter, {}, crypto).ring_id());
  const auto member =
      ring::unpack<ring::NodeMemory>(client::load_ring_memory(folder / "member-1.memory"));
  CHECK(member.value().certificate.value().key ==
        crypto->public_key(client::read_key(folder / "member-1.key")));
  const auto authority =
      ring::unpack<ring::AuthorityMemory>(client::load_ring_memory(folder / "authority-1.memory"));
  CHECK(authority.value().roster.size() == 1);
}

TEST_CASE("results give the same table again and their scenario still runs") {
  Released space;
  CHECK(space.run({"lab", "report", "results", "--out", "again"}).exit_code == 0);
  CHECK(read_file(space / "again/peers.csv") == read_file(space / "results/peers.csv"));
  CHECK(
      space.run({"lab", "run", "scenario.toml", "--backend", "sim", "--runs", "1", "--out", "new"})
          .exit_code == 0);
}

}  // namespace
}  // namespace plexus::test
