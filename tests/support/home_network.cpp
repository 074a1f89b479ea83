#include "tests/support/home_network.hpp"

#include <array>

#include <arpa/inet.h>
#include <fmt/format.h>
#include <net/ethernet.h>
#include <net/if.h>
#include <netpacket/packet.h>
#include <sys/mount.h>
#include <unistd.h>

#include "tests/support/content.hpp"
#include "tests/support/network.hpp"

namespace plexus::test {
namespace {

constexpr const char* resolver_file = "/etc/resolv.conf";

void run_script(const Arguments& launcher, const std::string& script) {
  const auto result = client::run_process(launcher + Arguments{"sh", "-ec", script});
  if (result.exit_code != 0) throw std::runtime_error(script + ": " + result.errors);
}

}  // namespace

bool HomeNetwork::is_possible() {
  return ::geteuid() == 0 && client::is_installed("ip") && std::filesystem::exists(resolver_file) &&
         enter_private_network();
}

HomeNetwork::HomeNetwork()
    : holder_({"unshare", "--net", "sleep", "infinity"}),
      names_(private_address(9), 53,
             [](const std::string& asked) {
               return answer_as_name_server(asked, outside_address(1));
             }),
      tap_(::socket(AF_PACKET, SOCK_DGRAM | SOCK_CLOEXEC, 0)) {
  eventually([&] {
    return std::filesystem::read_symlink(fmt::format("/proc/{}/ns/net", holder_.id())) !=
           std::filesystem::read_symlink("/proc/self/ns/net");
  });
  run_script(launcher(),
             "ip link set lo up; for each in all default; do "
             "echo 0 > /proc/sys/net/ipv4/conf/$each/rp_filter; done");
  run_script({}, "ip route replace local 172.16.0.0/12 dev lo");
  add_link("eth0", "10.60.0", 1);
  add_tunnel();

  // In this process's own view of the mounts.
  write_file(folder_ / "resolv.conf", "nameserver " + private_address(9) + "\n");
  const sockaddr_ll link{.sll_family = AF_PACKET,
                         .sll_protocol = htons(ETH_P_IP),
                         .sll_ifindex = static_cast<int>(::if_nametoindex("to-eth0"))};
  if (::mount((folder_ / "resolv.conf").c_str(), resolver_file, nullptr, MS_BIND, nullptr) != 0 ||
      ::bind(tap_.get(), reinterpret_cast<const sockaddr*>(&link), sizeof link) != 0) {
    throw std::runtime_error("cannot set up the home network");
  }
}

// The links would go with the namespace, but not at once.
HomeNetwork::~HomeNetwork() {
  ::umount2(resolver_file, MNT_DETACH);
  for (const char* link : {"to-eth0", "to-wg0"}) client::run_process({"ip", "link", "del", link});
}

Arguments HomeNetwork::launcher() const {
  return {"nsenter", "--net", "--target", std::to_string(holder_.id())};
}

void HomeNetwork::add_tunnel() const { add_link("wg0", "10.50.0", 2); }
void HomeNetwork::remove_tunnel() const { run_script({}, "ip link del to-wg0"); }

void HomeNetwork::add_link(const std::string& name, const std::string& network, int metric) const {
  run_script({}, fmt::format("ip link add to-{0} type veth peer name {0} netns {2}; "
                             "ip addr add {1}.1/24 dev to-{0}; ip link set to-{0} up",
                             name, network, holder_.id()));
  run_script(launcher(), fmt::format("ip link set {0} up; ip addr add {1}.2/24 dev {0}; "
                                     "ip route add default via {1}.1 metric {2}",
                                     name, network, metric));
}

std::string HomeNetwork::packets_on_eth0() const {
  std::string lines;
  std::array<unsigned char, 34> head{};
  while (::recv(tap_.get(), head.data(), head.size(), MSG_DONTWAIT) > 0) {
    // The kernel's own answers to packets for a port that has closed.
    const bool is_reset = head[9] == IPPROTO_TCP && (head[33] & 4) != 0;
    if (head[9] == IPPROTO_ICMP || is_reset) continue;
    lines += fmt::format("protocol {} to {}:{}\n", head[9], fmt::join(&head[16], &head[20], "."),
                         head[22] << 8 | head[23]);
  }
  return lines;
}

}  // namespace plexus::test
