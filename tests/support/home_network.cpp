#include "tests/support/home_network.hpp"

#include <array>

#include <arpa/inet.h>
#include <fmt/format.h>
#include <net/ethernet.h>
#include <net/if.h>
#include <netpacket/packet.h>
#include <sys/mount.h>
#include <unistd.h>

#include "lab/system/process.hpp"
#include "tests/support/content.hpp"
#include "tests/support/network.hpp"

namespace plexus::test {
namespace {

constexpr const char* resolver_file = "/etc/resolv.conf";

void run_script(const Arguments& launcher, const std::string& script) {
  const auto result = lab::run_process(launcher + Arguments{"sh", "-ec", script});
  if (result.exit_code != 0) throw std::runtime_error(script + ": " + result.errors);
}

client::Descriptor tap_on_eth0(std::uint16_t protocol) {
  client::Descriptor tap(::socket(AF_PACKET, SOCK_DGRAM | SOCK_CLOEXEC, 0));
  const sockaddr_ll link{.sll_family = AF_PACKET,
                         .sll_protocol = htons(protocol),
                         .sll_ifindex = static_cast<int>(::if_nametoindex("to-eth0"))};
  if (::bind(tap.get(), reinterpret_cast<const sockaddr*>(&link), sizeof link) != 0) {
    throw std::runtime_error("cannot watch the home network");
  }
  return tap;
}

// Empty for the kernel's own packets: its upkeep, and its answers for a port that has closed.
std::string describe_packet(int family, int protocol, const unsigned char* to,
                            const unsigned char* payload) {
  const bool is_reset = protocol == IPPROTO_TCP && (payload[13] & 4) != 0;
  if (is_reset || protocol == IPPROTO_ICMP || protocol == IPPROTO_ICMPV6 ||
      protocol == IPPROTO_HOPOPTS) {
    return {};
  }
  std::array<char, INET6_ADDRSTRLEN> text{};
  return fmt::format("protocol {} to {}:{}\n", protocol,
                     ::inet_ntop(family, to, text.data(), text.size()),
                     payload[2] << 8 | payload[3]);
}

}  // namespace

bool HomeNetwork::is_possible() {
  return ::geteuid() == 0 && lab::is_installed("ip") && std::filesystem::exists(resolver_file) &&
         enter_private_network();
}

bool HomeNetwork::has_ipv6() { return std::filesystem::exists("/proc/net/if_inet6"); }

HomeNetwork::HomeNetwork()
    : holder_({"unshare", "--net", "sleep", "infinity"}),
      names_(private_address(9), 53, [](const std::string& asked) {
        return answer_as_name_server(asked, outside_address(1));
      }) {
  eventually([&] {
    return std::filesystem::read_symlink(fmt::format("/proc/{}/ns/net", holder_.id())) !=
           std::filesystem::read_symlink("/proc/self/ns/net");
  });
  run_script(launcher(),
             "ip link set lo up; for each in all default; do "
             "echo 0 > /proc/sys/net/ipv4/conf/$each/rp_filter; done");
  run_script({}, "ip route replace local 172.16.0.0/12 dev lo");
  add_link("eth0", "10.60.0", 1);
  if (has_ipv6()) {
    run_script({}, "ip addr add 2001:db8:60::1/64 dev to-eth0 nodad");
    run_script(launcher(),
               "ip addr add 2001:db8:60::2/64 dev eth0 nodad; "
               "ip -6 route add default via 2001:db8:60::1");
  }
  tap_ = tap_on_eth0(ETH_P_IP);
  ipv6_tap_ = tap_on_eth0(ETH_P_IPV6);
  add_tunnel();

  // In this process's own view of the mounts.
  write_file(folder_ / "resolv.conf", "nameserver " + private_address(9) + "\n");
  if (::mount((folder_ / "resolv.conf").c_str(), resolver_file, nullptr, MS_BIND, nullptr) != 0) {
    throw std::runtime_error("cannot set up the home network");
  }
}

// The links would go with the namespace, but not at once.
HomeNetwork::~HomeNetwork() {
  ::umount2(resolver_file, MNT_DETACH);
  for (const char* link : {"to-eth0", "to-wg0"}) lab::run_process({"ip", "link", "del", link});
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
  std::array<unsigned char, 54> head{};
  while (::recv(tap_.get(), head.data(), head.size(), MSG_DONTWAIT) > 0) {
    lines += describe_packet(AF_INET, head[9], &head[16], &head[20]);
  }
  while (::recv(ipv6_tap_.get(), head.data(), head.size(), MSG_DONTWAIT) > 0) {
    lines += describe_packet(AF_INET6, head[6], &head[24], &head[40]);
  }
  return lines;
}

}  // namespace plexus::test
