// Plexus behind a router that runs miniupnpd and really translates addresses.
#include <csignal>

#include <fmt/format.h>

#include "tests/support/catch.hpp"
#include "tests/support/content.hpp"
#include "tests/support/network.hpp"
#include "tests/support/program.hpp"
#include "tests/support/small_internet.hpp"

namespace plexus::test {
namespace {

enum Place : std::uint8_t { outside, router, home };

// miniupnpd tells only of an address that looks public. Nothing is sent there.
constexpr const char* router_settings = R"(ext_ifname=lab0
listening_ip=lan
ext_ip=11.0.0.1
uuid=00000000-0000-4000-8000-000000000001
upnp_table_name=filter
upnp_nat_table_name=filter
allow 1024-65535 192.168.1.0/24 1024-65535
)";

constexpr const char* router_rules = R"(table inet filter {
  chain miniupnpd {}
  chain prerouting_miniupnpd {}
  chain postrouting_miniupnpd {}
  chain prerouting { type nat hook prerouting priority -100; jump prerouting_miniupnpd; }
  chain postrouting { type nat hook postrouting priority 100; oifname "lab0" masquerade; }
}
)";

TEST_CASE("a router forwards our port while we run, by UPnP and by NAT-PMP") {
  if (!SmallInternet::is_possible() || !lab::is_installed("miniupnpd") || !lab::is_installed("nft"))
    SKIP_TEST("needs root, a TUN device, miniupnpd and nft");
  const std::string way = GENERATE("UPnP", "NAT-PMP");
  CAPTURE(way);
  const SmallInternet internet({{}, {}, {}});
  Workspace space;
  space.write_album();
  space.create();
  write_file(space / "rules", router_rules);
  write_file(space / "settings", router_settings + fmt::format("enable_upnp={}\nenable_natpmp={}\n",
                                                               way == "UPnP" ? "yes" : "no",
                                                               way == "UPnP" ? "no" : "yes"));
  const auto shell = [&](Place place, const std::string& script) {
    const auto result = internet.on(place, [&] {
      return lab::run_process({"sh", "-ec", script}, space.process_options());
    });
    INFO(script << ": " << result.errors);
    REQUIRE(result.exit_code == 0);
    return result.output;
  };
  if (internet.on(router,
                  [&] {
                    return lab::run_process({"nft", "-f", space / "rules"});
                  })
          .exit_code != 0)
    SKIP_TEST("the kernel has no nftables with NAT");
  const auto holder = internet.on(home, [] { return lab::Process({"sleep", "infinity"}); });
  shell(router, fmt::format("ip link add lan type veth peer name eth0 netns {}; "
                            "ip addr add 192.168.1.1/24 dev lan; ip link set lan up; "
                            "echo 1 > /proc/sys/net/ipv4/ip_forward",
                            holder.id()));
  shell(home,
        "ip addr flush dev lab0; ip link set lab0 down; ip addr add 192.168.1.2/24 dev eth0; "
        "ip link set eth0 up; ip route replace default via 192.168.1.1");
  lab::ProcessOptions logged = space.process_options();
  logged.output = logged.errors = space / "router.log";
  const auto mapper = internet.on(router, [&] {
    return lab::Process({"miniupnpd", "-d", "-f", space / "settings", "-P", space / "pid"}, logged);
  });

  // From a new port each time, since the router remembers what became of an earlier datagram.
  const Arguments get{"get",       "album.torrent", "--listen",
                      "0.0.0.0:0", "--peer",        SmallInternet::endpoint(router)};
  const Arguments seeding{"album.torrent", "--listen", "6881",
                          "--discovery",   "--no-dht", "--no-lsd"};
  const auto fetch = [&](const Arguments& more) {
    return internet.on(outside, [&] { return space.run(get + more).exit_code; });
  };
  {
    const Running shy =
        internet.on(home, [&] { return space.seed(seeding + Arguments{"--no-port-mapping"}); });
    CHECK(fetch({"-d", "none", "--timeout", "3"}) == 5);
  }
  Running seed = internet.on(home, [&] { return space.seed(seeding); });
  const Json mapped = seed.await("port_mapped");
  CHECK(mapped["by"] == way);
  CHECK(mapped["port"] == 6881);
  CHECK(seed.events("reachable").empty());
  for (const std::string transport : {"tcp", "utp"}) {
    CHECK(fetch({"-d", transport, "--transport", transport}) == 0);
    seed.await("progress",
               [&](const Json& line) { return line["link"]["incoming_" + transport] > 0; });
  }
  CHECK(seed.last_progress()["link"]["mapped_port"] == 6881);
  CHECK(seed.events("reachable").size() == 1);
  CHECK(seed.stop(SIGINT) == 0);
  CHECK(eventually([&] { return !contains(shell(router, "nft list ruleset"), "6881"); }));
}

}  // namespace
}  // namespace plexus::test
