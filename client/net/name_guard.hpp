// Keeps name look-ups on the route. libtorrent hands some names to the system even when it has a
// proxy (peers that a tracker names, DHT nodes that a torrent names), binds none of its look-ups to
// an interface, and has no hook for them. So the program has a getaddrinfo() of its own, which the
// dynamic linker prefers to the C library's, and which is that one's unless a NameGuard exists.
#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "client/net/route.hpp"

namespace plexus::client {

// With a proxy, no name but the proxy's own is looked up. With an interface, name servers are asked
// through it. Of several guards, the oldest rules.
class NameGuard {
 public:
  // Gives the addresses, as text, of a name that must not be looked up here. Called on any thread.
  using Finder = std::function<std::vector<std::string>(const std::string& name)>;

  explicit NameGuard(const Route& route, Finder beyond_proxy = {});
  ~NameGuard();
  NameGuard(const NameGuard&) = delete;
  NameGuard& operator=(const NameGuard&) = delete;

 private:
  std::shared_ptr<const Finder> finder_;  // null if the route asks for nothing
};

}  // namespace plexus::client
