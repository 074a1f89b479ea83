#include "tests/support/network.hpp"

#include <cerrno>
#include <chrono>
#include <cstdio>
#include <cstring>
#include <fstream>
#include <thread>

#include <arpa/inet.h>
#include <net/if.h>
#include <sched.h>
#include <sys/ioctl.h>
#include <sys/mount.h>
#include <unistd.h>

#include "client/base/files.hpp"

namespace plexus::test {
namespace {

constexpr int private_addresses = 20;

sockaddr_in socket_address(const std::string& address, int port) {
  sockaddr_in result{.sin_family = AF_INET, .sin_port = htons(port)};
  ::inet_pton(AF_INET, address.c_str(), &result.sin_addr);
  return result;
}

bool unshare_namespaces() {
  constexpr int wanted = CLONE_NEWNET | CLONE_NEWNS;
  if (::unshare(wanted) == 0) return true;
  const auto user = ::getuid();
  const auto group = ::getgid();
  if (::unshare(CLONE_NEWUSER | wanted) != 0) return false;
  std::ofstream("/proc/self/setgroups") << "deny";
  std::ofstream("/proc/self/uid_map") << user << ' ' << user << " 1";
  std::ofstream("/proc/self/gid_map") << group << ' ' << group << " 1";
  return true;
}

// By ioctl, since ip(8) would not inherit an ordinary user's rights in the namespace.
bool set_up_loopback() {
  const client::Descriptor control(::socket(AF_INET, SOCK_DGRAM, 0));
  ifreq request{};
  std::strcpy(request.ifr_name, "lo");
  request.ifr_flags = IFF_UP | IFF_RUNNING;
  bool done = ::ioctl(control.get(), SIOCSIFFLAGS, &request) == 0;
  for (int number = 1; done && number <= private_addresses + 1; ++number) {
    std::snprintf(request.ifr_name, sizeof request.ifr_name, "lo:%d", number);
    const sockaddr_in address =
        socket_address(number > private_addresses ? global_address : private_address(number), 0);
    std::memcpy(&request.ifr_addr, &address, sizeof address);
    done = ::ioctl(control.get(), SIOCSIFADDR, &request) == 0;
  }
  return done;
}

void mount_small_disk(const std::filesystem::path& folder, unsigned long flags,
                      const std::string& options) {
  if (::mount("tmpfs", folder.c_str(), "tmpfs", flags, options.c_str()) != 0) {
    client::fail_on_disk("mount", folder, errno);
  }
}

}  // namespace

bool enter_private_network() {
  static const bool entered = unshare_namespaces() &&
                              ::mount("none", "/", nullptr, MS_REC | MS_PRIVATE, nullptr) == 0 &&
                              set_up_loopback();
  return entered;
}

// Each in its own network, as DHT nodes ask of their neighbours.
std::string private_address(int number) { return "10." + std::to_string(number) + ".0.1"; }

SmallDisk::SmallDisk(std::filesystem::path folder, const std::string& size)
    : folder_(std::move(folder)) {
  std::filesystem::create_directories(folder_);
  mount_small_disk(folder_, 0, "size=" + size);
}

SmallDisk::~SmallDisk() { ::umount2(folder_.c_str(), MNT_DETACH); }

void SmallDisk::resize(const std::string& size) const {
  mount_small_disk(folder_, MS_REMOUNT, "size=" + size);
}

void SmallDisk::make_read_only() const { mount_small_disk(folder_, MS_REMOUNT | MS_RDONLY, ""); }

bool eventually(const std::function<bool()>& condition) {
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::minutes(2);
  while (!condition()) {
    if (std::chrono::steady_clock::now() > deadline) return false;
    std::this_thread::sleep_for(std::chrono::milliseconds(50));
  }
  return true;
}

bool accepts_connections(const std::string& address, int port) {
  const client::Descriptor probe(::socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0));
  const sockaddr_in target = socket_address(address, port);
  return ::connect(probe.get(), reinterpret_cast<const sockaddr*>(&target), sizeof target) == 0;
}

}  // namespace plexus::test
