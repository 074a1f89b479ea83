// Has libtorrent fetch the readers' pieces first, through its public interface. All others keep
// their priority, and so go rarest first.
#pragma once

#include <optional>
#include <set>

#include <libtorrent/settings_pack.hpp>
#include <libtorrent/torrent_handle.hpp>

#include "client/engine/session.hpp"
#include "client/engine/stream/pass_watch.hpp"
#include "client/engine/stream/read_ahead.hpp"

namespace plexus::client {

class Steering {
 public:
  struct Demand {
    WantedPieces pieces;
    bool jumped = false;  // the peers are to drop what else they were asked for
    bool one_starts = false;
  };

  Steering() = default;
  Steering(lt::torrent_handle torrent, std::shared_ptr<PassWatch> passes)
      : torrent_(std::move(torrent)), passes_(std::move(passes)) {}

  // The pieces that are no longer wanted get their files' priority back.
  void want(const Session& session, Demand demand);
  [[nodiscard]] bool is_urgent(int piece) const;

 private:
  void change_to(WantedPieces next);
  void set_others_aside();
  [[nodiscard]] lt::download_priority_t priority_of_files(int piece) const;

  lt::torrent_handle torrent_;
  std::shared_ptr<PassWatch> passes_;
  WantedPieces wanted_;
  std::set<int> deadlines_;
  bool one_starts_ = false;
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
