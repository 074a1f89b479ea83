// What the owner of a torrent, a command or the daemon, tells those who read from it.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>

#include <libtorrent/bitfield.hpp>

#include "client/torrent/source.hpp"

namespace plexus::client {

class TorrentFiles;
class Transfer;

struct Holdings {
  std::shared_ptr<TorrentFiles> files;
  lt::typed_bitfield<lt::piece_index_t> pieces;  // that have passed the hash check
};

// It holds for the moment in which it is given.
struct Supply {
  std::string hash;   // the same, whichever of its hashes it was found by
  Metadata metadata;  // null for a link
  std::function<std::vector<ListedFile>()> chosen_files;
  const Transfer* transfer = nullptr;
  bool is_checking = false;
  bool is_stopped = false;  // what is missing will not come

  // For a torrent with no transfer, unless its files are being worked on. The mark changes with
  // the holdings.
  std::function<Holdings()> at_rest;
  std::string rest_mark;
};

// By info-hash. Empty for a torrent that is not there.
using FindSupply = std::function<std::optional<Supply>(const std::string&)>;

}  // namespace plexus::client
