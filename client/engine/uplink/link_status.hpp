// What is known of this machine's link to the Internet. Plain data.
#pragma once

#include <string>

#include "choker/units.hpp"

namespace plexus::client {

struct UplinkStatus {
  choker::Rate capacity;  // zero: the link has not been full
  choker::Duration queue{};
  bool is_yielding = false;  // to another upload on it
  bool serves_local_peers = false;
};

// Connections from beyond the local network, since the start.
struct IncomingCounts {
  std::int64_t tcp = 0;
  std::int64_t utp = 0;
};

struct LinkStatus {
  UplinkStatus uplink;
  IncomingCounts incoming;
  int mapped_port = 0;    // that the router forwards to us; 0: none is known
  std::string mapped_by;  // UPnP or NAT-PMP
};

}  // namespace plexus::client
