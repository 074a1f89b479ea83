// Has libtorrent fetch the readers' pieces first, through its public interface. All others keep
// their priority, and so go rarest first.
#pragma once

#include <optional>
#include <set>

#include <libtorrent/settings_pack.hpp>
#include <libtorrent/torrent_handle.hpp>

#include "client/engine/session.hpp"
#include "client/engine/stream/read_ahead.hpp"

namespace plexus::client {

class Steering {
 public:
  explicit Steering(lt::torrent_handle torrent) : torrent_(std::move(torrent)) {}

  // The pieces that are no longer wanted get their files' priority back. After a jump, the peers
  // are told to drop what else they were asked for.
  void want(const Session& session, WantedPieces next, bool jumped);
  [[nodiscard]] bool is_urgent(int piece) const;

 private:
  void change_to(WantedPieces next);
  [[nodiscard]] lt::download_priority_t priority_of_files(int piece) const;

  lt::torrent_handle torrent_;
  WantedPieces wanted_;
  std::set<int> deadlines_;
};

// libtorrent asks each peer for seconds of data ahead, behind which a reader's piece would wait.
// Its settings for that are the whole session's, so they are changed only while somebody reads.
class ShortQueues {
 public:
  void set(const Session& session, bool on);

 private:
  std::optional<lt::settings_pack> usual_;  // while it is on
};

}  // namespace plexus::client
