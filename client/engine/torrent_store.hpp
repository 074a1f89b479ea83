// What a transfer starts from, and where it leaves what must outlast it.
#pragma once

#include <filesystem>
#include <optional>
#include <set>

#include "client/engine/stored_files.hpp"

namespace plexus::client {

class Transfer;

enum class Goal : std::uint8_t {
  download,
  seed,        // checks the data, writes nothing, and fails unless it is whole
  seed_again,  // likewise, but takes the params' pieces on trust
  check,       // stops once the data is checked, having met no peer
};

struct Plan {
  // Its params are taken as they are: pieces, file priorities, trackers, flags and limits.
  Source source;
  Goal goal = Goal::download;
  StoredFiles chosen;  // no files, for a link
  std::set<int> held;  // of those, the ones that another torrent holds too
  std::filesystem::path folder_as_given;
};

// ResumeFile is one, for `get` and `seed`; the daemon's Torrent is the other, over its journal.
// A Failure from any of these ends the transfer.
class TorrentStore {
 public:
  virtual ~TorrentStore() = default;

  // A link's torrent has been found. Nothing stops the transfer.
  virtual std::optional<Plan> plan_for(const Source& found) = 0;
  // The chosen files have become whole, and are on disk.
  virtual void on_complete(const Transfer& transfer) = 0;
  // The state in which it stops, unless it failed or was not yet checked. Its pieces are on disk.
  virtual void keep(const Transfer& transfer, const lt::add_torrent_params& state) = 0;
  // Its status has been refreshed, or it has stopped.
  virtual void on_status(const Transfer& /*transfer*/) {}
};

}  // namespace plexus::client
