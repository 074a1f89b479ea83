// Which files StreamingDisk may read and write past libtorrent. For the network thread.
//
// A file is opened only after libtorrent has read or written it, so it exists, has its full size
// and is where its path says. It is closed before anything that could change that.
#pragma once

#include <chrono>
#include <deque>
#include <functional>
#include <map>
#include <memory>
#include <string>

#include <libtorrent/disk_interface.hpp>

#include "client/disk/lanes.hpp"
#include "client/disk/piece_digest.hpp"
#include "client/disk/streamed_file.hpp"

namespace plexus::client {

// A "fence" is an operation that libtorrent runs with no other under way, such as a move.
struct StreamedTorrent {
  using Priorities = lt::aux::vector<lt::download_priority_t, lt::file_index_t>;

  lt::storage_holder storage;
  const lt::file_storage& layout;
  std::string folder;
  Priorities priorities;
  bool streams = true;  // until a move, a rename or a failed write
  bool hashes_v1 = true;
  bool used = false;  // any job was given for it
  std::map<lt::piece_index_t, std::shared_ptr<PieceDigest>> digests;
  std::map<lt::piece_index_t, int> stock_writes;  // blocks that only libtorrent's buffers hold
  int jobs = 0;                                   // in the lanes
  std::deque<std::function<void()>> held_fences;
  int fences_raised = 0;
  int fences_passed = 0;
};

// Where a block lies.
struct BlockPlace {
  lt::file_index_t index;
  choker::Bytes offset = 0;
  std::shared_ptr<StreamedFile> file;  // null if it is not open, or the block runs past its end
};

class OpenFiles {
 public:
  explicit OpenFiles(Lanes& lanes) : lanes_(lanes) {}

  [[nodiscard]] BlockPlace find(const StreamedTorrent& torrent,
                                const lt::peer_request& block) const;
  // Tells of a read or write that libtorrent has made, and that began after this many fences.
  void offer(const std::shared_ptr<StreamedTorrent>& torrent, lt::file_index_t index, bool written,
             int fences);
  void close(const StreamedTorrent& torrent);

 private:
  using Key = std::pair<lt::storage_index_t, lt::file_index_t>;
  using Table = std::map<Key, std::shared_ptr<StreamedFile>>;  // null while it is being opened

  void close(Table::iterator first, Table::iterator last);

  Lanes& lanes_;
  Table files_;
  std::chrono::steady_clock::time_point emptied_at_;
};

}  // namespace plexus::client
