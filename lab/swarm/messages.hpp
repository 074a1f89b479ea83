// Each real peer is run by an agent, which keeps in touch with the run's one referee: by a call
// on the local back end, and over HTTP between containers.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "lab/run_result.hpp"

namespace plexus::lab {

struct Transfer {
  choker::Address other;
  Bytes bytes = 0;
  bool by_seed = false;
  choker::Reason reason = choker::Reason::stock;
};

struct Report {
  int peer = 0;
  // So far. The referee fills in the parts that concern other peers.
  PeerResult totals;
  // Since the last report.
  std::vector<Transfer> sent;
  std::vector<Transfer> received;
  std::vector<choker::Estimate> estimates;
  double cpu_wait = 0;
  bool last = false;
  std::string error;
};

struct Orders {
  std::optional<Duration> now;      // empty until every agent has reported; negative at first
  std::optional<Duration> arrival;  // empty until it is known
  std::vector<choker::Endpoint> friends;
  bool stop = false;
};

}  // namespace plexus::lab
