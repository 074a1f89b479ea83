#include "tests/support/small_internet.hpp"

#include <fcntl.h>
#include <sched.h>

#include "lab/link/device.hpp"
#include "lab/system/command.hpp"
#include "protocol_ext/endpoint.hpp"

namespace plexus::test {
namespace {

client::Descriptor own_namespace() {
  return client::Descriptor(::open("/proc/thread-self/ns/net", O_RDONLY | O_CLOEXEC));
}

}  // namespace

SmallInternet::Visit::Visit(const client::Descriptor& place) : home_(own_namespace()) {
  lab::require_call(place ? ::setns(place.get(), CLONE_NEWNET) : ::unshare(CLONE_NEWNET),
                    "enter a network namespace");
}

SmallInternet::Visit::~Visit() { ::setns(home_.get(), CLONE_NEWNET); }

bool SmallInternet::is_possible() try {
  const SmallInternet trial({lab::LinkShape()});
  return true;
} catch (const std::exception&) {
  return false;
}

// In 198.18.0.0/15, which is kept for benchmarks, and each in a /24 of its own.
choker::Address SmallInternet::address(int host) {
  return choker::Address::v4(0xc6120001 + 256 * (host + 1));
}

std::string SmallInternet::endpoint(int host, int port) {
  return protocol_ext::to_string({address(host), static_cast<std::uint16_t>(port)});
}

SmallInternet::SmallInternet(const std::vector<lab::LinkShape>& links, std::uint64_t seed) {
  std::vector<lab::RelayedHost> hosts;
  for (const lab::LinkShape& link : links) {
    const Visit visit{client::Descriptor()};
    const choker::Address own = address(static_cast<int>(hosts.size()));
    hosts.push_back(
        {{own}, lab::Link(link, seed * 1000 + hosts.size()), lab::make_link_device(own)});
    namespaces_.push_back(own_namespace());
  }
  relay_.emplace(std::move(hosts), choker::Address());
}

}  // namespace plexus::test
