#pragma once

#include <chrono>

#include "client/net/block_list.hpp"

namespace plexus::client {

// The addresses that this machine reaches without a router. A tunnel's are not among them.
class LocalNetworks {
 public:
  bool contain(const choker::Address& address);

 private:
  BlockList ranges_;
  std::chrono::steady_clock::time_point stale_at_;
};

}  // namespace plexus::client
