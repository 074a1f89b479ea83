// A session, its state folder and its transfers, driven from one thread. It has no goals of its
// own: a command adds transfers, calls step() in a loop and says when each stops.
#pragma once

#include <list>
#include <memory>
#include <unordered_map>

#include "client/engine/link_watch.hpp"
#include "client/engine/settings.hpp"
#include "client/engine/state_folder.hpp"
#include "client/engine/transfer.hpp"
#include "client/net/network.hpp"

namespace plexus::client {

class Membership;

class Engine {
 public:
  static constexpr std::chrono::milliseconds poll_interval{5};
  static constexpr std::chrono::milliseconds refresh_interval{500};

  // Throws Failure if it cannot listen, or cannot use a state folder that was named.
  Engine(const EngineSettings& options, const EventSink& events);
  ~Engine();
  Engine(const Engine&) = delete;
  Engine& operator=(const Engine&) = delete;

  [[nodiscard]] const choker::Endpoint& endpoint() const { return session_.endpoint(); }
  [[nodiscard]] std::list<Transfer>& transfers() { return transfers_; }

  [[nodiscard]] const Network& network() const { return network_; }
  [[nodiscard]] const LinkStatus& link() const { return link_.status(); }
  [[nodiscard]] LinkWatch::Reached reached() const { return link_.reached(); }
  [[nodiscard]] Session& session() { return session_; }

  [[nodiscard]] StateFolder& state() { return state_; }

  // The store must outlast the transfer.
  Transfer& add(Plan plan, TorrentStore& store);
  // Destroys a transfer that has stopped.
  void remove(const Transfer& transfer);
  // Takes the rate limits, the port, the encryption, the transport and the kinds of discovery, and
  // for later transfers the trackers.
  void reconfigure(const EngineSettings& options);
  void block(BlockList list) { network_.block(std::move(list), session_.native()); }

  // Handles what has happened, waiting a moment if nothing has. True if the transfers' status
  // was refreshed, which is twice a second.
  bool step() { return step(needs_polling() ? poll_interval : alert_patience); }
  bool step(choker::Duration patience);
  // While it does, step() is due at poll_interval, since no alert will tell of the end.
  [[nodiscard]] bool needs_polling() const;
  // Saves what is not a transfer's own. Also done once a minute.
  void save();

 private:
  static constexpr std::chrono::milliseconds alert_patience{100};

  void dispatch(const lt::alert& alert);
  void step_ring();
  void refresh();
  void share_download_limit(choker::Rate from_peers);
  void watch_link();
  void greet_dht();
  void announce_new_port();

  EngineSettings options_;
  StateFolder state_;
  Network network_;
  std::unique_ptr<Membership> ring_;  // null without --ring
  Session session_;
  Throttle throttle_;
  Chores errands_;
  Chores web_runs_;
  TransferContext context_;
  LinkWatch link_;
  std::list<Transfer> transfers_;
  std::unordered_map<const Transfer*, std::list<Transfer>::iterator> places_;

  const Clock::time_point started_at_ = Clock::now();
  Clock::time_point refreshed_at_ = started_at_;
  Clock::time_point saved_at_ = started_at_;
  Clock::time_point ring_due_at_ = started_at_;
  bool dht_running_ = false;
};

}  // namespace plexus::client
