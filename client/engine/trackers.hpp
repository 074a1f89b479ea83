// Decides which trackers libtorrent gets, and tells the user what they say.
#pragma once

#include <atomic>
#include <memory>
#include <set>

#include "client/engine/farewell.hpp"
#include "client/engine/session.hpp"
#include "client/engine/tracker_log.hpp"

namespace plexus::client {

// A scrape follows an announce that went well, if the last one is at least so long ago.
inline constexpr std::int64_t seconds_between_scrapes = 25 * 60;

class Trackers {
 public:
  Trackers(Session& session, Surroundings& surroundings, EventSink events);
  ~Trackers() { *ended_ = true; }
  Trackers(const Trackers&) = delete;
  Trackers& operator=(const Trackers&) = delete;

  // Before the torrent is added. A private one gets no extra trackers, and of its own only one at a
  // time (BEP 27). libtorrent has no such setting for a single torrent.
  void arrange(lt::add_torrent_params& params, const std::vector<std::string>& extra);
  // For a link that has turned out private. If it has no trackers, it keeps those that gave peers.
  void drop_extra(const lt::torrent_handle& torrent);
  void on_alert(const lt::torrent_alert& alert, bool leaving);

  [[nodiscard]] int count() const { return count_; }
  [[nodiscard]] const TrackerLog& log() const { return log_; }
  [[nodiscard]] Farewell& farewell() { return *farewell_; }
  [[nodiscard]] const Farewell& farewell() const { return *farewell_; }

 private:
  void tell(const std::string& url, const TrackerLog::Entry& entry);
  void ask_for_reason(const lt::torrent_handle& torrent, const std::string& url, int status);
  void scrape_if_due(const lt::torrent_handle& torrent, const std::string& url);
  void scrape_ourselves(const lt::torrent_handle& torrent, const std::string& url);
  void give_next_its_turn(const lt::torrent_handle& torrent, bool for_good);

  Session& session_;
  Surroundings& surroundings_;
  EventSink events_;
  TrackerLog log_;
  std::optional<Farewell> farewell_;
  int count_ = 0;
  std::vector<std::string> extra_;
  std::vector<std::string> in_line_;  // a private torrent's, the one in use first
  std::size_t turns_without_answer_ = 0;
  bool answered_ = false;  // the one in use
  std::set<std::string> told_;
  std::shared_ptr<std::atomic<bool>> ended_ = std::make_shared<std::atomic<bool>>();
};

}  // namespace plexus::client
