// One torrent: owns its choker, wakes it, and carries out its actions. The choker is made for the
// first peer and dropped long after the last, so an idle torrent costs no timer and little memory.
//
// Actions are carried out from a posted handler, never inside one of libtorrent's callbacks, which
// may be walking the list of connections. Everything runs on the network thread.
#pragma once

#include <chrono>
#include <memory>
#include <optional>
#include <unordered_map>
#include <unordered_set>

#include <boost/asio/steady_timer.hpp>
#include <libtorrent/extensions.hpp>
#include <libtorrent/io_context.hpp>
#include <libtorrent/torrent_handle.hpp>

#include "protocol_ext/choking.hpp"

namespace plexus::protocol_ext {

class PeerLink;

// What the torrents of one session share.
struct SessionContext {
  lt::io_context& io;
  ChokingOptions options;
  std::shared_ptr<choker::Host> host;
  bool speaks_plx = false;
  bool stopping = false;
  // Unix time less the steady clock's, as at the start, so that time never jumps.
  choker::Duration clock_offset;
  SessionReport totals;
};

class TorrentDriver final : public lt::torrent_plugin,
                            public std::enable_shared_from_this<TorrentDriver> {
 public:
  TorrentDriver(std::shared_ptr<SessionContext> context, lt::torrent_handle torrent);

  [[nodiscard]] TorrentReport report() const;
  void readmit(const choker::DrainStopped& stop);
  // Brings the session's totals up to date, as each wake does.
  void count_walks();
  // A waiting timer would keep the network thread alive.
  void stop() { timer_.reset(); }

  // For the links.
  [[nodiscard]] bool in_charge() const { return static_cast<bool>(context_->options.make_choker); }
  [[nodiscard]] bool offers_plx() const;
  // Null if keys are not exchanged on this torrent.
  [[nodiscard]] std::shared_ptr<RingIdentity> ring() const;
  // Null under stock, and until the files are checked and a peer has come.
  [[nodiscard]] const choker::Choker* choker() const { return choker_.get(); }
  bool declines(choker::PeerId id, choker::PieceIndex piece, choker::Bytes offset) {
    return choker_->declines(id, piece, offset);
  }
  [[nodiscard]] const Tap& tap() const { return context_->options.tap; }
  [[nodiscard]] choker::Time now() const;
  [[nodiscard]] choker::Bytes piece_size(choker::PieceIndex piece) const;
  choker::PeerId join(PeerLink& link, const choker::Endpoint& endpoint, bool accepts_starter,
                      const std::optional<choker::Address>& key);
  void remove(PeerLink& link);
  void refresh_soon(PeerLink& link);
  void count_sent(const choker::Address& to, choker::Bytes bytes, choker::Reason reason);
  void count_extension_bytes(choker::Bytes bytes) { totals_.extension_bytes_sent += bytes; }

  template <typename Event, typename... Arguments>
  void tell(Event event, const Arguments&... arguments) {
    if (!choker_) return;
    (*choker_.*event)(now(), arguments...);
    if (choker_->has_actions() || choker_->next_wake() < timer_due_) flush_soon();
  }

  // libtorrent's callbacks.
  std::shared_ptr<lt::peer_plugin> new_connection(const lt::peer_connection_handle& peer) override;
  void on_files_checked() override;
  void on_state(lt::torrent_status::state_t state) override;
  void on_piece_pass(lt::piece_index_t piece) override;
  void on_piece_failed(lt::piece_index_t piece) override;

 private:
  template <typename Step>
  auto while_alive(Step step);

  void read_private_flag();
  void on_ready();
  void start_choker();
  void flush_soon();
  void flush();
  void carry_out(const choker::Action& action);
  void wake();
  [[nodiscard]] PeerLink* link_of(choker::PeerId id) const;

  std::shared_ptr<SessionContext> context_;
  lt::torrent_handle torrent_;
  std::unique_ptr<choker::Choker> choker_;
  std::unordered_map<PeerLink*, choker::PeerId> links_;
  std::vector<PeerLink*> links_by_slot_;
  std::unordered_set<PeerLink*> to_refresh_;
  std::optional<boost::asio::steady_timer> timer_;
  choker::Time timer_due_ = choker::never;
  choker::Time swarm_counted_at_;
  choker::Time peer_seen_at_;
  choker::WalkCounts walks_counted_;  // of the present choker's
  bool ready_ = false;                // the files are checked
  bool flush_posted_ = false;
  bool private_ = false;
  TorrentReport totals_;
};

}  // namespace plexus::protocol_ext
