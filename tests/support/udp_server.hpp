// A server of datagrams, to play a name server or a tracker.
#pragma once

#include <functional>
#include <string>
#include <thread>

#include "client/files.hpp"

namespace plexus::test {

class UdpServer {
 public:
  // The handler runs on another thread, and gives the answer. An empty one is not sent.
  UdpServer(const std::string& address, int port,
            std::function<std::string(const std::string& request)> handler);

 private:
  client::Descriptor socket_;
  std::jthread thread_;
};

// Handlers. Every name has that one address, and every torrent that one peer.
std::string answer_as_name_server(const std::string& request, const std::string& address);
std::string answer_as_tracker(const std::string& request, const std::string& peer);

// ADDR:PORT as trackers list it.
std::string compact_peer(const std::string& endpoint);

}  // namespace plexus::test
