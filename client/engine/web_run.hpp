// Fetches a run of pieces from one web seed (BEP 19), on a thread of its own.
#pragma once

#include <atomic>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "client/net/web_client.hpp"
#include "client/torrent/names.hpp"

namespace plexus::client {

// `names` are a file's, as written_paths() gives them.
std::string web_seed_url(std::string seed, const std::vector<std::string>& names, bool only_file);

struct WebRun {
  Metadata metadata;
  int first = 0;
  int end = 0;
  bool takes_whole_files = false;  // the server is known to ignore ranges
  std::function<std::string(int file)> url_of;
  std::function<void(choker::Bytes)> on_bytes;  // may wait
  std::function<void(int piece, const std::string& bytes)> on_piece;

  // For any thread.
  std::atomic<int> piece = 0;  // the one that is arriving
  std::atomic<bool> cancelled = false;

  // How it ended.
  std::optional<WebTrouble> trouble;
  std::optional<int> lacking_file;  // the trouble is only with this one
  bool ranges_ignored = false;

  void fetch(WebClient& client);

 private:
  void fetch_part(WebClient& client, int file, WebClient::Range range);
  void take(std::string_view bytes);

  std::string bytes_;  // of the piece
};

}  // namespace plexus::client
