// Finds out why nothing moves. Pure.
#pragma once

#include <map>
#include <string>

namespace plexus::client {

struct StallFacts {
  bool has_metadata = true;
  bool complete = false;
  int connected = 0;
  int known = 0;  // peers that we have an address for
  int unchoking_us = 0;
  bool pieces_on_offer = true;  // a connected peer has something that we lack
  bool got_bad_data = false;
  bool searching = false;  // the DHT or LSD is on, and may be used for this torrent
  bool is_private = false;
  int trackers = 0;
  std::map<std::string, std::string> tracker_errors;  // by URL; empty text: it answered
  std::string tracker_warning;
  int web_seeds = 0;  // that have been asked for something
  std::string web_seed_error;
  std::string ring_trouble;
  std::string network_trouble;  // with the proxy or the interface
};

// Empty for a seed with nothing wrong.
std::string explain_stall(const StallFacts& facts);

}  // namespace plexus::client
