// Plexus against other clients, each test in a network of its own with no way out.
#include <fmt/format.h>
#include <libtorrent/alert_types.hpp>
#include <libtorrent/session.hpp>
#include <libtorrent/torrent_info.hpp>
#include <libtorrent/torrent_status.hpp>

#include "lab/system/process.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/content.hpp"
#include "tests/support/http_server.hpp"
#include "tests/support/network.hpp"
#include "tests/support/private_dht.hpp"
#include "tests/support/program.hpp"

#define NEEDS_PROGRAM(name) \
  if (!lab::is_installed(name)) SKIP_TEST("needs " name)
#define NEEDS_PRIVATE_NETWORK() \
  if (!enter_private_network()) SKIP_TEST("needs root or user namespaces")

namespace plexus::test {
namespace {

// Ports can be fixed in a private network.
constexpr int their_port = 7000;
const std::string their_address = private_address(2);
const std::string their_endpoint = fmt::format("{}:{}", their_address, their_port);
const Arguments our_place{"--listen", private_address(1) + ":0"};

// libtorrent as it comes, but for discovery.
lt::settings_pack stock_settings(const std::string& listen) {
  lt::settings_pack settings;
  settings.set_str(lt::settings_pack::listen_interfaces, listen);
  settings.set_str(lt::settings_pack::dht_bootstrap_nodes, "");
  for (const auto service : {lt::settings_pack::enable_dht, lt::settings_pack::enable_lsd,
                             lt::settings_pack::enable_upnp, lt::settings_pack::enable_natpmp}) {
    settings.set_bool(service, false);
  }
  return settings;
}

lt::torrent_handle add_album(lt::session& session, const Workspace& space, const char* folder) {
  lt::add_torrent_params params;
  params.ti = std::make_shared<lt::torrent_info>((space / "album.torrent").string());
  params.save_path = space / folder;
  params.flags = {};
  return session.add_torrent(params);
}

lab::Process start_other(const Workspace& space, const Arguments& command) {
  lab::ProcessOptions options = space.process_options();
  options.output = options.errors = space / (command[0] + ".log");
  return lab::Process(command, options);
}

lab::Process start_aria2(const Workspace& space, const std::string& source, const char* folder) {
  return start_other(
      space, {"aria2c", "--no-conf", "--enable-dht=false", "--enable-dht6=false",
              "--bt-enable-lpd=false", "--disable-ipv6", "--check-integrity", "--seed-ratio=0",
              "--file-allocation=none", "--interface=" + their_address,
              fmt::format("--listen-port={}", their_port), "--dir", folder, source});
}

lab::Process start_transmission(const Workspace& space, const char* folder) {
  const Json settings{{"dht-enabled", false},
                      {"lpd-enabled", false},
                      {"port-forwarding-enabled", false},
                      {"rename-partial-files", false},
                      {"bind-address-ipv4", their_address},
                      {"peer-port", their_port}};
  write_file(space / "transmission/settings.json", settings.dump());
  std::filesystem::create_directories(space / folder);
  return start_other(space, {"transmission-cli", "--config-dir", space / "transmission",
                             "--download-dir", space / folder, "album.torrent"});
}

void await_their_port() {
  REQUIRE(eventually([] { return accepts_connections(their_address, their_port); }));
}

void check_download(Workspace& space, const Arguments& arguments) {
  const auto result = space.run(Arguments{"get", "-d", "copy", "--timeout", "100"} + arguments);
  CAPTURE(result.errors);
  CHECK(result.exit_code == 0);
  CHECK(space.has_copy("copy"));
}

// Not every client makes empty files, and some keep notes beside the data.
bool received_album(const Workspace& space) {
  const Arguments names{"a.bin", "b.txt", "inner/c d.bin", "inner/tiny"};
  return std::all_of(names.begin(), names.end(), [&](const std::string& name) {
    return space.has_copy("copy", "album/" + name);
  });
}

// Debian's build serves only the hashes in its list.
lab::Process start_opentracker(const Workspace& space, const std::string& hash) {
  write_file(space / "tracker/list", hash + "\n");
  // It changes its root to that folder if it may, and else only its working folder.
  write_file(space / "tracker.conf",
             fmt::format("listen.tcp_udp {}\naccess.whitelist list\ntracker.rootdir {}\n",
                         their_endpoint, (space / "tracker").string()));
  for (const char* path : {"tracker", "tracker/list"}) {
    std::filesystem::permissions(space / path, std::filesystem::perms(0755));
  }
  lab::Process tracker = start_other(space, {"opentracker", "-f", "tracker.conf"});
  await_their_port();
  return tracker;
}

TEST_CASE("Plexus downloads from stock libtorrent by magnet link") {
  Workspace space;
  space.write_album();
  const std::string link =
      space.create("album", {"--format", GENERATE("v1", "v2", "hybrid")})["magnet"];
  lt::session session(stock_settings("127.0.200.1:0"));
  const auto torrent = add_album(session, space, "origin");
  REQUIRE(eventually([&] { return torrent.status().is_seeding; }));
  check_download(space, {link, "--peer", fmt::format("127.0.200.1:{}", session.listen_port())});
}

TEST_CASE("stock libtorrent downloads from Plexus over uTP, unless that is off") {
  const std::string transport = GENERATE("auto", "tcp");
  Workspace space;
  space.write_album();
  space.create("album", {"--format", "hybrid"});
  Running seed = space.seed({"album.torrent", "--upload-limit", "1M", "--transport", transport});
  const Json listening = seed.await("listening");
  lt::session session(stock_settings("127.0.200.1:0"));
  const auto torrent = add_album(session, space, "copy");
  torrent.connect_peer({lt::make_address(listening["address"].get<std::string>()),
                        listening["port"].get<std::uint16_t>()});
  bool data_over_utp = false;
  CHECK(eventually([&] {
    std::vector<lt::peer_info> peers;
    torrent.get_peer_info(peers);
    for (const auto& peer : peers) {
      if (peer.total_download > 0 && (peer.flags & lt::peer_info::utp_socket)) data_over_utp = true;
    }
    return torrent.status().is_seeding && space.has_copy("copy");
  }));
  CHECK(data_over_utp == (transport == "auto"));
}

TEST_CASE("Plexus downloads from aria2") {
  NEEDS_PROGRAM("aria2c");
  NEEDS_PRIVATE_NETWORK();
  Workspace space;
  space.write_album();
  space.create();
  const auto aria2 = start_aria2(space, "album.torrent", "origin");
  await_their_port();
  check_download(space, our_place + Arguments{"album.torrent", "--peer", their_endpoint});
}

TEST_CASE("aria2 downloads from Plexus by file and by magnet link") {
  NEEDS_PROGRAM("aria2c");
  NEEDS_PRIVATE_NETWORK();
  Workspace space;
  space.write_album();
  const std::string link = space.create()["magnet"];
  Running seed = space.seed(our_place + Arguments{"album.torrent"});
  const Json listening = seed.await("listening");
  const HttpServer tracker([&](const HttpRequest&) {
    return HttpReply{fmt::format("d8:intervali60e5:peersld2:ip8:{}4:porti{}eeee",
                                 private_address(1), listening["port"].dump())};
  });
  const std::string source =
      GENERATE(true, false) ? link + "&tr=" + tracker.url("/announce") : "album.torrent";
  space.create("album", {"--tracker", tracker.url("/announce")});
  const auto aria2 = start_aria2(space, source, "copy");
  CHECK(eventually([&] { return received_album(space); }));
}

TEST_CASE("Plexus downloads from Transmission") {
  NEEDS_PROGRAM("transmission-cli");
  NEEDS_PRIVATE_NETWORK();
  Workspace space;
  space.write_album();
  space.create();
  const auto transmission = start_transmission(space, "origin");
  REQUIRE(eventually(
      [&] { return contains(client::read_file(space / "transmission-cli.log"), "Seeding"); }));
  check_download(space, our_place + Arguments{"album.torrent", "--peer", their_endpoint});
}

TEST_CASE("Transmission downloads from Plexus") {
  NEEDS_PROGRAM("transmission-cli");
  NEEDS_PRIVATE_NETWORK();
  Workspace space;
  space.write_album();
  space.create();
  const auto transmission = start_transmission(space, "copy");
  REQUIRE(eventually(
      [&] { return contains(client::read_file(space / "transmission-cli.log"), "Progress"); }));
  const Running seed = space.seed(our_place + Arguments{"album.torrent", "--peer", their_endpoint});
  CHECK(eventually([&] { return received_album(space); }));
}

TEST_CASE("peers meet through opentracker over HTTP and over UDP") {
  NEEDS_PROGRAM("opentracker");
  NEEDS_PRIVATE_NETWORK();
  const std::string url = GENERATE("http://", "udp://") + their_endpoint + "/announce";
  CAPTURE(url);
  Workspace space;
  space.write_album();
  const Json made = space.create("album", {"--tracker", url});
  const auto tracker = start_opentracker(space, made["info_hash_v1"]);
  Running seed = space.seed(our_place + Arguments{"album.torrent"});
  seed.await("tracker_reply");
  check_download(space, {made["magnet"], "--listen", private_address(3) + ":0"});
}

TEST_CASE("peers meet through a DHT of the test's own nodes") {
  NEEDS_PRIVATE_NETWORK();
  Workspace space;
  space.write_album();
  const std::string hash = space.create()["info_hash_v1"];

  PrivateDht nodes(private_address, 2, their_port);
  const Arguments dht{"--discovery", "--no-lsd", "--no-port-mapping", "--dht-node", their_endpoint};
  const Running seed = space.seed(our_place + dht + Arguments{"album.torrent"});
  REQUIRE(eventually([&] { return nodes.heard_announce(); }));
  check_download(space, dht + Arguments{hash, "--listen", private_address(7) + ":0"});
  CHECK(std::filesystem::exists(space / ".local/state/plexus/dht"));
}

}  // namespace
}  // namespace plexus::test
