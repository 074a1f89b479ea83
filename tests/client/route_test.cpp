// --proxy and --interface, against Debian's proxies, on a machine whose other way out is watched.
#include <csignal>
#include <list>

#include <fmt/format.h>

#include "client/base/url.hpp"
#include "lab/system/process.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/content.hpp"
#include "tests/support/home_network.hpp"
#include "tests/support/http_server.hpp"
#include "tests/support/network.hpp"
#include "tests/support/private_dht.hpp"

namespace plexus::test {
namespace {

constexpr const char* no_packets = "";
// For a link. Nobody is there, and the only way to try is eth0.
constexpr const char* ipv6_baits =
    "&x.pe=[2001:db8::1]:6881&tr=http://[2001:db8::2]/a&tr=udp://[2001:db8::3]:1"
    "&dht=[2001:db8::4]:6881&ws=http://[2001:db8::5]/";

#define NEED_HOME_NETWORK(program)                                           \
  if (!HomeNetwork::is_possible() || !lab::is_installed(program)) {          \
    SKIP_TEST("needs root, network namespaces and " + std::string(program)); \
  }

// Discovery is on, as it is for users. Every name, the public DHT hosts' too, is the seed's.
class Outside {
 public:
  Outside() {
    space.write_album();
    magnet = space.create()["magnet"];
  }

  // The arguments that make a client use it. Only Dante carries UDP.
  Arguments start_proxy(const std::string& program, const std::string& login = "me:s3cret") {
    const std::string& host = proxy_host;
    const std::string own = private_address(20);
    Arguments command{program, "-i", host, "-p", "1080", "-u", "me", "-P", "s3cret", "-b", own};
    if (program == "danted") {
      write_file(space / "proxy.conf",
                 fmt::format("logoutput: stderr\ninternal: {} port = 1080\nexternal: {}\n"
                             "clientmethod: none\nsocksmethod: none\n"
                             "client pass {{ from: 0/0 to: 0/0 }}\n"
                             "socks pass {{ from: 0/0 to: 0/0 }}\n",
                             host, own));
      command = {program, "-f", "proxy.conf", "-p", "proxy.pid"};
    } else if (program == "tinyproxy") {
      write_file(space / "proxy.conf",
                 fmt::format("Listen {}\nPort 1080\nBind {}\nBasicAuth me s3cret\n", host, own));
      command = {program, "-d", "-c", "proxy.conf"};
    }
    lab::ProcessOptions options = space.process_options();
    options.output = options.errors = space / "proxy.log";
    proxy.emplace(command, options);
    REQUIRE(eventually([&] { return accepts_connections(host, 1080) || !proxy->running(); }));
    return {"--proxy", fmt::format("{}://{}@{}:1080", program == "tinyproxy" ? "http" : "socks5",
                                   login, host)};
  }

  Running& add_seed(const Arguments& more = {}) {
    return others.emplace_back(
        space.seed(Arguments{"album.torrent", "--listen", seed_endpoint} + more));
  }

  Arguments add_ring() {
    REQUIRE(
        space.run({"ring", "init", "r", "--authority", private_address(5) + ":7000"}).exit_code ==
        0);
    lab::ProcessOptions options = space.process_options();
    options.output = options.errors = space / "authority.log";
    others.emplace_back(Arguments{PLEXUS_PROGRAM, "ring", "authority", "--ring", "r/ring.toml",
                                  "--key", "r/authority-1.key"},
                        options);
    return {"--ring", "r/ring.toml"};
  }

  Running start_at_home(const Arguments& arguments) {
    return space.start(arguments + Arguments{"--discovery", "--listen", "0"}, home.launcher());
  }

  // Into a folder and a state of its own, so that nothing is known from the last one.
  Running start_download(const Arguments& arguments) {
    copy = "copy-" + std::to_string(++copies);
    return start_at_home(Arguments{"get", "-d", copy, "--state", copy + "-state"} + arguments);
  }

  void check_download(const Arguments& arguments) {
    Running get = start_download(arguments);
    const int exit_code = get.finish();
    CAPTURE(arguments, get.errors());
    CHECK(exit_code == 0);
    CHECK(space.has_copy(copy));
    CHECK(home.packets_on_eth0() == no_packets);
  }

  // The torrent comes from a URL, and the data from a web seed, both by name.
  void check_web(const Arguments& route) {
    const HttpServer site(
        [&](const HttpRequest& request) {
          const std::string path = client::percent_decode(request.target.substr(1));
          return HttpReply{client::read_file(space / path)};
        },
        outside_address(1));
    space.create("album", {"--web-seed", site.url("/origin/", "files.test")});
    check_download(route + Arguments{site.url("/album.torrent", "site.test")});
    // These take the route from the configuration.
    write_file(space / ".config/plexus/config.toml", route[0].substr(2) + " = '" + route[1] + "'");
    for (const Arguments& command : {Arguments{"info"}, Arguments{"verify", "-d", "origin"}}) {
      Running run = space.start(command + Arguments{site.url("/album.torrent", "site.test")},
                                home.launcher());
      CHECK(run.finish() == 0);
    }
    std::filesystem::remove(space / ".config/plexus/config.toml");
    CHECK(home.packets_on_eth0() == no_packets);
    space.create();
  }

  // The link and the tracker's answer hold names, which a stranger could watch being looked up.
  void check_http_tracker(const Arguments& route) {
    const HttpServer tracker(
        [&](const HttpRequest&) {
          return HttpReply{"d8:intervali1800e5:peersld2:ip8:spy.test4:porti6881eed2:ip10:" +
                           outside_address(1) + "4:porti6881eeee"};
        },
        outside_address(1));
    check_download(route +
                   Arguments{magnet + ipv6_baits + "&dht=node.test:6881&tr=udp://silent.test:1",
                             "--tracker", tracker.url("/announce", "tracker.test")});
  }

  void check_udp_tracker(const Arguments& route) {
    const UdpServer tracker(outside_address(1), 6969, [&](const std::string& request) {
      return answer_as_tracker(request, seed_endpoint);
    });
    check_download(route + Arguments{magnet, "--no-dht", "--tracker", "udp://tracker.test:6969"});
  }

  HomeNetwork home;
  Workspace space;
  const std::string seed_endpoint = outside_address(1) + ":6881";
  std::string proxy_host = HomeNetwork::gateway;
  std::string magnet;
  std::string copy;
  int copies = 0;
  std::optional<lab::Process> proxy;
  std::list<Running> others;
};

TEST_CASE("without a proxy or an interface the watched way out is taken") {
  NEED_HOME_NETWORK("nsenter")
  Outside outside;
  outside.add_seed();
  CHECK(
      outside.start_download({outside.magnet + ipv6_baits, "--peer", "seed.test:6881"}).finish() ==
      0);
  const std::string packets = outside.home.packets_on_eth0();
  CHECK(contains(packets, "protocol 17 to 10.9.0.1:53"));
  CHECK(contains(packets, "protocol 6 to 172.17.0.1:6881"));
  CHECK(contains(packets, "to 2001:db8::") == HomeNetwork::has_ipv6());
}

TEST_CASE("peers and trackers and web seeds and URLs and names all go through a proxy") {
  const std::string program = GENERATE("danted", "microsocks", "tinyproxy");
  CAPTURE(program);
  // Debian 13 has no Dante. Its own tests report that; a skip here would hide the other two.
  if (program == "danted" && !lab::is_installed(program)) return;
  NEED_HOME_NETWORK(program)
  Outside outside;
  const Arguments route = outside.start_proxy(program);
  outside.check_web(route);
  outside.add_seed();
  outside.check_http_tracker(route);
  if (program == "danted") outside.check_udp_tracker(route);
}

TEST_CASE("the daemon keeps to the proxy whatever is asked of it") {
  NEED_HOME_NETWORK("microsocks")
  NEED_HOME_NETWORK("transmission-remote")
  Outside outside;
  const Arguments route = outside.start_proxy("microsocks");
  outside.add_seed();
  const HttpServer site(
      [&](const HttpRequest& request) {
        return HttpReply{request.target == "/list"
                             ? "192.0.2.0/24"
                             : client::read_file(outside.space / "album.torrent")};
      },
      outside_address(1));
  Running daemon =
      outside.start_at_home(Arguments{"daemon", "-d", "copy", "--peer", outside.seed_endpoint,
                                      "--block-list-url", site.url("/list", "site.test")} +
                            route);
  CHECK(daemon.await("block_list")["ranges"] == 1);
  const auto remote = [&](const Arguments& arguments) {
    const Arguments command{"transmission-remote", "127.0.0.1:9091"};
    return lab::run_process(outside.home.launcher() + command + arguments,
                            outside.space.process_options())
        .output;
  };
  remote({"--portmap"});
  CHECK(contains(daemon.errors(), "behind a proxy"));
  CHECK(contains(remote({"--dht", "--uplimit", "100"}), "success"));
  CHECK(contains(remote({"-a", site.url("/album.torrent", "site.test")}), "success"));
  daemon.await("complete");
  CHECK(outside.space.has_copy("copy"));
  CHECK(daemon.stop(SIGTERM) == 0);
  CHECK(outside.home.packets_on_eth0() == no_packets);
}

// Two of the three public hosts stay silent, so the DHT starts well after the download.
TEST_CASE("the DHT and uTP work through SOCKS5") {
  NEED_HOME_NETWORK("danted")
  Outside outside;
  const Arguments route = outside.start_proxy("danted");
  PrivateDht nodes(outside_address, 1, 25401);
  const Running seed = outside.space.seed(
      {"album.torrent", "--listen", private_address(7) + ":0", "--discovery", "--no-lsd",
       "--no-port-mapping", "--transport", "utp", "--dht-node", outside_address(1) + ":25401"});
  REQUIRE(eventually([&] { return nodes.heard_announce(); }));
  outside.check_download(route + Arguments{outside.magnet, "--transport", "utp"});
}

TEST_CASE("a member behind SOCKS5 joins a ring under the proxy's address and trades there") {
  NEED_HOME_NETWORK("danted")
  Outside outside;
  const Arguments ring = outside.add_ring();
  const Arguments member = outside.start_proxy("danted") + ring + Arguments{"--ring-only"};
  outside.add_seed(ring + Arguments{"--ring-only"}).await("ring_joined");
  Running get = outside.start_download(member + Arguments{outside.magnet});
  CHECK(contains(get.await("ring_joined")["address"], private_address(20)));
  CHECK(get.finish() == 0);
  CHECK(outside.space.has_copy(outside.copy));
  CHECK(outside.space
            .start({"ring", "status", ring[0], ring[1], member[0], member[1]},
                   outside.home.launcher())
            .finish() == 0);
  CHECK(outside.home.packets_on_eth0() == no_packets);
}

TEST_CASE("nobody can call a client behind a proxy and it outlasts the proxy's restart") {
  NEED_HOME_NETWORK("microsocks")
  Outside outside;
  const Arguments route = outside.start_proxy("microsocks");
  Running get =
      outside.space.start(Arguments{"get", "album.torrent", "-d", "copy", "--listen", "6881",
                                    "--discovery", "--peer", outside.seed_endpoint} +
                              route,
                          outside.home.launcher());
  CHECK(get.await("listening")["port"] == 0);
  CHECK_FALSE(accepts_connections("10.50.0.2", 6881));
  outside.proxy.reset();
  outside.add_seed();
  CHECK(contains(get.await("network_down")["message"], "10.50.0.1:1080 cannot be reached"));
  CHECK(get.last_progress()["downloaded"] == 0);
  outside.start_proxy("microsocks");
  CHECK(get.finish() == 0);
  CHECK(outside.home.packets_on_eth0() == no_packets);
}

TEST_CASE("what a proxy cannot do is refused with the reason and without the password") {
  const std::string program = GENERATE("microsocks", "tinyproxy");
  NEED_HOME_NETWORK(program)
  Outside outside;
  const Arguments wrong = outside.start_proxy(program, "me:hunter2");
  Arguments right = wrong;
  right[1].replace(right[1].find("hunter2"), 7, "s3cr%65t");
  const auto refusal = [&](const Arguments& arguments, int exit_code) {
    Running get = outside.start_download(Arguments{"album.torrent"} + arguments);
    // An HTTP proxy asks for the password only with the first connection.
    eventually([&] { return !get.is_running() || !get.events("network_down").empty(); });
    if (get.is_running())
      get.stop(SIGINT);
    else
      CHECK(get.finish() == exit_code);
    std::string said = get.errors() + get.output();
    CHECK_FALSE((contains(said, "hunter2") || contains(said, "s3cr")));
    return said;
  };
  CHECK(contains(refusal(wrong + Arguments{"--peer", outside.seed_endpoint}, 5),
                 "refuses our user or password"));
  CHECK(contains(refusal(right + outside.add_ring(), 5), "carries no UDP, which the ring needs"));
  CHECK(contains(refusal(right + Arguments{"--peer", "seed.test:1"}, 2),
                 "would go around the proxy"));
  CHECK(contains(refusal({"--proxy", "socks5://me:hunter2@10.50.0.1:1"}, 5), "cannot be reached"));
  CHECK(contains(refusal({"--proxy", "socks5://me:hunter2"}, 2), "host or port is missing"));
  CHECK(outside.home.packets_on_eth0() == no_packets);
}

TEST_CASE("no packet goes to a blocked member of the ring or tracker") {
  NEED_HOME_NETWORK("nsenter")
  Outside outside;
  const Arguments ring = outside.add_ring();
  outside.add_seed(ring).await("ring_joined");
  Running allowed =
      outside.space.seed(ring + Arguments{"album.torrent", "--listen", outside_address(2) + ":0"});
  allowed.await("ring_joined");
  write_file(outside.space / "list", "172.17.0.0/16");
  Running get = outside.start_download(
      ring + Arguments{outside.magnet, "--block-list", "list", "--no-dht", "--tracker",
                       "udp://tracker.test:1", "--tracker", "http://tracker.test/announce"});
  CHECK(get.finish() == 0);
  const std::string packets = outside.home.packets_on_eth0();
  CHECK(contains(packets, "protocol 17 to 172.18.0.1:"));
  CHECK_FALSE(contains(packets, " to 172.17.0.1:"));
}

TEST_CASE("everything leaves by the named interface and a proxy is reached by it") {
  NEED_HOME_NETWORK("danted")
  Outside outside;
  const Arguments route{"--interface", "wg0"};
  outside.check_web(route);
  const Arguments ring = outside.add_ring();
  outside.add_seed(ring);
  outside.check_http_tracker(route);
  outside.check_udp_tracker(route);
  outside.check_download(route + ring + Arguments{outside.magnet});

  // On an address that the default route leads to, and by name.
  outside.proxy_host = outside_address(1);
  outside.start_proxy("danted");
  outside.check_udp_tracker(route + Arguments{"--proxy", "socks5://proxy.test:1080"});
}

TEST_CASE("nothing leaves while the interface is gone and all goes on when it is back") {
  NEED_HOME_NETWORK("nsenter")
  Outside outside;
  const Arguments ring = outside.add_ring();
  outside.add_seed(ring);
  const Arguments route = Arguments{"--interface", "wg0"} + ring;
  Running get =
      outside.start_download(route + Arguments{outside.magnet, "--download-limit", "200K",
                                               "--tracker", "http://tracker.test/announce"});
  get.await("progress", [](const Json& line) { return line["done"] > 100'000; });
  outside.home.remove_tunnel();
  CHECK(get.await("network_down")["message"] == "the interface wg0 is down");
  Running late = outside.start_at_home(Arguments{"get", "album.torrent"} + route);
  CHECK(late.finish() == 5);
  CHECK(contains(late.errors(), "'wg0' does not exist; these are up: eth0, lo"));
  get.await("progress",
            [](const Json& line) { return contains(line["stalled"].dump(), "wg0 is down"); });

  outside.home.add_tunnel();
  get.await("network_up");
  CHECK(get.finish() == 0);
  CHECK(outside.space.has_copy(outside.copy));
  CHECK(outside.home.packets_on_eth0() == no_packets);
}

}  // namespace
}  // namespace plexus::test
