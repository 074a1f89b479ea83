// What the engine tells its user interface. Plain data; all text in it is untrusted.
#pragma once

#include <optional>
#include <string>

#include "client/base/events.hpp"
#include "client/engine/uplink/link_status.hpp"
#include "protocol_ext/report.hpp"

namespace plexus::client {

enum class Phase : std::uint8_t {
  metadata,  // asking peers for a link's torrent
  checking,
  downloading,
  syncing,  // every piece is here, and is being flushed to disk
  seeding,  // whole and on disk
  stopping,
  stopped,
};

struct TransferStatus {
  std::string name;
  std::string info_hash;
  Phase phase = Phase::metadata;
  bool complete = false;     // whole and on disk
  double progress = 0;       // of the check, while checking
  double task_progress = 0;  // of the check, or of fetching the metadata
  bool hashing = false;
  choker::Bytes held = 0;  // of all files, unfinished pieces included
  int pieces_held = 0;
  choker::Bytes done = 0;
  choker::Bytes size = 0;  // of the chosen files
  int pieces = 0;
  choker::Bytes downloaded = 0;  // in this run
  choker::Bytes uploaded = 0;
  choker::Bytes corrupt = 0;
  double ratio = 0;  // copies uploaded from this folder, in earlier runs too
  choker::Rate download_rate;
  choker::Rate upload_rate;
  int connected = 0;  // web seeds included
  int seeds = 0;
  int web_seeds = 0;
  std::string web_trouble;  // with a web seed, or the server of a link's torrent
  std::optional<choker::Duration> time_left;
  std::string stalled;  // why nothing moves, or empty
  protocol_ext::TorrentReport choking;
};

}  // namespace plexus::client
