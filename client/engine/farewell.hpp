// Sees to it that each tracker hears `completed` and `stopped`. libtorrent skips an announce while
// another is in flight to that tracker, and does not make up for it.
#pragma once

#include <map>
#include <memory>
#include <tuple>

#include <boost/asio/steady_timer.hpp>
#include <libtorrent/extensions.hpp>
#include <libtorrent/torrent_handle.hpp>
#include <libtorrent/tracker_manager.hpp>

#include "client/engine/surroundings.hpp"

namespace plexus::client {

// For an answer to one announce. libtorrent's stop_tracker_timeout is the same.
inline constexpr std::chrono::seconds tracker_patience{5};

class Farewell {
 public:
  explicit Farewell(Surroundings& surroundings) : surroundings_(surroundings) {}

  void note(const lt::alert& alert);
  // Every piece is here, and was not when the trackers were first told.
  void note_completion() { whole_ = true; }
  // Has libtorrent send a `completed` that it has skipped. Due after each batch of alerts.
  void catch_up(const lt::torrent_handle& torrent);

  [[nodiscard]] bool owes_completed() const;
  // Whether a tracker may think that we are in the swarm.
  [[nodiscard]] bool is_owed() const;
  // Whether an answer is still worth waiting for.
  [[nodiscard]] bool awaits_answer() const;

 private:
  // libtorrent announces each hash from each local address.
  using Channel = std::tuple<std::string, lt::tcp::endpoint, lt::protocol_version>;
  struct Talk {
    std::optional<lt::event_t> in_flight;
    Clock::time_point sent_at;
    bool started = false;
    int completed_tries_left = 0;
  };

  [[nodiscard]] bool is_hopeful(const Talk& talk) const;

  Surroundings& surroundings_;
  std::map<Channel, Talk> talks_;
  bool whole_ = false;
};

// Once one tracker has taken `completed`, libtorrent sends it to no other. So a download that ends
// within its first seconds has its last piece wait for the trackers that are slower to answer.
// For the network thread.
class LastPieceDelay final : public lt::torrent_plugin,
                             public std::enable_shared_from_this<LastPieceDelay> {
 public:
  LastPieceDelay(lt::io_context& context, lt::torrent_handle torrent)
      : context_(context), torrent_(std::move(torrent)) {}

  // `pass` tells libtorrent of a piece's hash.
  void on_hashed(const std::function<void()>& pass);

 private:
  void on_files_checked() override;

  lt::io_context& context_;
  lt::torrent_handle torrent_;
  Clock::time_point until_;
};

}  // namespace plexus::client
