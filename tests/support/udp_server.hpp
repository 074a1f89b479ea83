// A server of datagrams, to play a name server or a tracker.
#pragma once

#include <chrono>
#include <functional>
#include <string>
#include <thread>

#include "client/base/files.hpp"

namespace plexus::test {

class UdpServer {
 public:
  // The handler runs on another thread, and gives the answer. An empty one is not sent. An
  // answer that waits out the delay holds up no other.
  UdpServer(const std::string& address, int port,
            std::function<std::string(const std::string& request)> handler,
            std::chrono::milliseconds delay = {});

  // Of use if 0 was asked for.
  [[nodiscard]] int port() const { return port_; }

 private:
  client::Descriptor socket_;
  int port_ = 0;
  std::jthread thread_;
};

// Handlers. Every name has that one address, and every torrent that one peer.
std::string answer_as_name_server(const std::string& request, const std::string& address);
std::string answer_as_tracker(const std::string& request, const std::string& peer);
std::string answer_with_peers(const std::string& request, const std::string& compact_peers);

// ADDR:PORT as trackers list it.
std::string compact_peer(const std::string& endpoint);

}  // namespace plexus::test
