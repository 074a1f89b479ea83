// A SOCKS5 server on loopback, for this process alone, that passes everything on to the user's
// proxy. libtorrent could speak to that itself, but it would look names up before it asks an HTTP
// proxy, bind no such connection to an interface, and not say why a proxy refuses.
#pragma once

#include <memory>
#include <string>

#include "client/net/block_list.hpp"
#include "client/net/route.hpp"

namespace plexus::client {

class Gateway {
 public:
  // Calls the proxy once. Throws Failure (network) if it cannot be reached or refuses our login.
  Gateway(const Route& route, const std::optional<choker::Address>& from,
          std::shared_ptr<const BlockList> blocked);
  ~Gateway();
  Gateway(const Gateway&) = delete;
  Gateway& operator=(const Gateway&) = delete;

  // All of these may be called from any thread.
  [[nodiscard]] std::uint16_t port() const;
  // Both user and password. It keeps the machine's other users out.
  [[nodiscard]] const std::string& secret() const;
  [[nodiscard]] bool carries_udp() const;
  // What was wrong with the proxy at the last call; empty if nothing.
  [[nodiscard]] std::string trouble() const;
  // Returns once a client has been given a relay for datagrams, or after a few seconds.
  void await_udp_client() const;

  // The loopback port that takes SOCKS datagrams from that one, while the pointer is held. It must
  // not outlive the gateway.
  [[nodiscard]] std::shared_ptr<const std::uint16_t> open_relay(std::uint16_t client_port) const;

 private:
  class Server;
  class Visit;
  std::unique_ptr<Server> server_;
};

}  // namespace plexus::client
