#include "lab/link/device.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <linux/if.h>
#include <linux/if_tun.h>
#include <sys/ioctl.h>

#include "lab/link/packet.hpp"
#include "lab/system/command.hpp"
#include "protocol_ext/endpoint.hpp"

namespace plexus::lab {
namespace {

constexpr std::string_view device_name = "lab0";

std::string address_command(const choker::Address& address) {
  return fmt::format("address replace {}/32 dev {}\n", protocol_ext::to_string(address),
                     device_name);
}

}  // namespace

client::Descriptor make_link_device(const choker::Address& address) {
  client::Descriptor device(::open("/dev/net/tun", O_RDWR | O_NONBLOCK | O_CLOEXEC));
  ifreq request{};
  request.ifr_flags = IFF_TUN | IFF_NO_PI;
  device_name.copy(request.ifr_name, IFNAMSIZ - 1);
  if (!device || ::ioctl(device.get(), TUNSETIFF, &request) != 0) {
    fail_run("cannot make a TUN device with /dev/net/tun: " +
             std::generic_category().message(errno));
  }
  // The device drops nothing itself. And this host may default to BBR, which most homes do not run,
  // and which hides half of the queueing.
  run_ip(
      fmt::format("link set lo up\n"
                  "link set {0} mtu {1} txqueuelen 10000 up\n"
                  "{2}"
                  "route replace default dev {0} congctl cubic\n",
                  device_name, largest_packet, address_command(address)));
  return device;
}

void add_link_address(const choker::Address& address) { run_ip(address_command(address)); }

}  // namespace plexus::lab
