// What the plugin tells other threads. Plain data, free of libtorrent.
#pragma once

#include <array>
#include <optional>
#include <string>
#include <vector>

#include "choker/choker.hpp"

namespace plexus::protocol_ext {

struct PeerReport {
  choker::Endpoint endpoint;  // with its listen port if known, else the connection's
  std::string client;         // the peer's own words: untrusted
  bool speaks_plx = false;
  bool interested = false;
  bool choking_us = true;
  std::optional<choker::Reason> served;  // empty: choked, with no starter piece on offer
  int pieces = 0;
  choker::Bytes sent = 0;
  choker::Bytes received = 0;
  bool ring_member = false;  // it has proved a key
  choker::Standing standing = choker::Standing::unjudged;
};

struct TorrentReport {
  std::vector<PeerReport> peers;
  choker::WalkCounts walks;
  std::vector<choker::Estimate> estimates;
  std::array<choker::Bytes, choker::reason_count> sent_by_reason{};
  choker::Bytes extension_bytes_sent = 0;     // px_plx messages, with their framing
  std::vector<choker::DrainStopped> drained;  // the latest, oldest first
};

// Over a session's life, with the torrents that have left it.
struct SessionReport {
  choker::WalkCounts walks;
  std::array<choker::Bytes, choker::reason_count> sent_by_reason{};
  std::int64_t drain_stops = 0;
};

}  // namespace plexus::protocol_ext
