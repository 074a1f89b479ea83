#include "lab/hosts/wan.hpp"

#include <fstream>

#include <fmt/format.h>
#include <sched.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "lab/hosts/network.hpp"
#include "lab/hosts/roles.hpp"
#include "lab/hosts/wire.hpp"
#include "lab/link/device.hpp"
#include "lab/system/command.hpp"

namespace plexus::lab {
namespace {

void become_root_of_own_namespace() {
  const auto user = ::geteuid();
  const auto group = ::getegid();
  require_call(::unshare(CLONE_NEWUSER | CLONE_NEWNS | CLONE_NEWNET),
               "make namespaces, which takes root or unprivileged user namespaces");
  const auto put = [](const char* file, const std::string& text) {
    require_call(std::ofstream(file) << text << std::flush ? 0 : -1,
                 "become root of a user namespace");
  };
  put("/proc/self/setgroups", "deny");
  put("/proc/self/uid_map", fmt::format("0 {} 1", user));
  put("/proc/self/gid_map", fmt::format("0 {} 1", group));
  ::prctl(PR_SET_PDEATHSIG, SIGKILL);  // which a change of credentials may clear
}

// A /run of its own hides the sockets through which this machine would look up names for a peer.
// It also holds the peers' files, which so go with the last process, however that ends.
void leave_the_machine() {
  if (::unshare(CLONE_NEWNS | CLONE_NEWNET) != 0) become_root_of_own_namespace();
  require_call(::mount(nullptr, "/", nullptr, MS_REC | MS_PRIVATE, nullptr),
               "make a mount namespace");
  require_call(::mount("lab", "/run", "tmpfs", MS_NOSUID | MS_NODEV, nullptr),
               "mount a tmpfs on /run");
  ::setenv("TMPDIR", "/run", 1);
}

// This thread moves to it, and so what it starts next runs there.
client::Descriptor enter_new_host(const choker::Address& address) {
  require_call(::unshare(CLONE_NEWNET), "make a network namespace");
  return make_link_device(address);
}

void run_network(const Plan& plan) {
  ::prctl(PR_SET_NAME, "plexus-network");
  std::vector<RelayedHost> hosts = hosts_of(plan);
  std::vector<Process> peers;
  for (RelayedHost& host : hosts) {
    host.device = enter_new_host(host.addresses[0]);
    if (&host == &hosts.back()) break;
    peers.emplace_back(Command{"/proc/self/exe", "lab", "wan-peer", std::to_string(peers.size())});
  }
  add_link_address(control_address());
  const Relay relay(std::move(hosts), control_address());
  const auto notice_deaths = [&] {
    for (Process& peer : peers) {
      if (peer.wait_for({}).value_or(0) == 0) continue;
      fail_run(fmt::format("peer {} ended with code {}", &peer - peers.data(), peer.wait()));
    }
  };
  referee_run(plan, {.on_report = [&](Report& report) { add_link_figures(report, relay); },
                     .on_beat = notice_deaths});
}

}  // namespace

void serve_as_wan_network(bool only_try) {
  if (only_try) {
    leave_the_machine();
    enter_new_host(tracker_address());
    return;
  }
  const std::string assignment = own_assignment();
  print_failure_of([&] {
    leave_the_machine();
    run_network(decode_assignment(assignment));
  });
}

void serve_as_wan_peer(int peer) {
  ::prctl(PR_SET_NAME, "plexus-peer");
  take_part_in_run(decode_assignment(own_assignment()), peer, {control_address(), referee_port});
}

}  // namespace plexus::lab
