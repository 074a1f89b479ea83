// A user's machine, as a network namespace with two interfaces into the test's private network:
//   wg0   10.50.0.2, the way that the user wants; its far end is `gateway`
//   eth0  10.60.0.2, the default route and the only one for IPv6, on which every packet is seen
// The name server of both sides is on private_address(9), and gives outside_address(1) for any
// name.
#pragma once

#include "lab/system/process.hpp"
#include "tests/support/program.hpp"
#include "tests/support/udp_server.hpp"

namespace plexus::test {

// From 1 to 15, for servers. libtorrent would listen on a private_address() only through loopback.
inline std::string outside_address(int number) {
  return "172." + std::to_string(16 + number) + ".0.1";
}

class HomeNetwork {
 public:
  static constexpr const char* gateway = "10.50.0.1";

  // Enters the private network. False without root, which ip(8) needs.
  static bool is_possible();
  static bool has_ipv6();

  HomeNetwork();
  ~HomeNetwork();
  HomeNetwork(const HomeNetwork&) = delete;
  HomeNetwork& operator=(const HomeNetwork&) = delete;

  // Put before a command, runs it there.
  [[nodiscard]] Arguments launcher() const;
  void add_tunnel() const;
  void remove_tunnel() const;
  // The packets that have left by eth0 since the last call, a line each.
  [[nodiscard]] std::string packets_on_eth0() const;

 private:
  void add_link(const std::string& name, const std::string& network, int metric) const;

  lab::TemporaryFolder folder_;
  lab::Process holder_;
  UdpServer names_;
  client::Descriptor tap_;
  client::Descriptor ipv6_tap_;
};

}  // namespace plexus::test
