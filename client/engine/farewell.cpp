#include "client/engine/farewell.hpp"

#include <algorithm>

#include <libtorrent/alert_types.hpp>
#include <libtorrent/announce_entry.hpp>
#include <libtorrent/torrent_info.hpp>
#include <libtorrent/torrent_status.hpp>

namespace plexus::client {
namespace {

constexpr auto longest_last_piece_delay = std::chrono::seconds(2);
constexpr auto longest_wait_in_line = std::chrono::seconds(30);

bool some_trackers_lag(const lt::torrent_handle& torrent) {
  bool started = false;
  bool starting = false;
  for (const lt::announce_entry& tracker : torrent.trackers()) {
    for (const lt::announce_endpoint& endpoint : tracker.endpoints) {
      for (const lt::announce_infohash& state : endpoint.info_hashes) {
        started = started || state.start_sent;
        starting = starting || (state.updating && !state.start_sent && state.fails == 0);
      }
    }
  }
  return started && starting;
}

}  // namespace

void Farewell::note(const lt::alert& alert) {
  if (const auto* sent = lt::alert_cast<lt::tracker_announce_alert>(&alert)) {
    Talk& talk = talks_[{sent->tracker_url(), sent->local_endpoint, sent->version}];
    talk.in_flight = sent->event;
    talk.sent_at = Clock::now();
    if (sent->event == lt::event_t::started) talk.completed_tries_left = whole_ ? 0 : 2;
    if (sent->event == lt::event_t::stopped) talk.completed_tries_left = 0;
  } else if (const auto* reply = lt::alert_cast<lt::tracker_reply_alert>(&alert)) {
    Talk& talk = talks_[{reply->tracker_url(), reply->local_endpoint, reply->version}];
    const auto event = std::exchange(talk.in_flight, std::nullopt);
    talk.started = event != lt::event_t::stopped;
    if (event == lt::event_t::stopped) surroundings_.farewell_heard_at = Clock::now();
    if (event == lt::event_t::completed) talk.completed_tries_left = 0;
  } else if (const auto* error = lt::alert_cast<lt::tracker_error_alert>(&alert)) {
    talks_[{error->tracker_url(), error->local_endpoint, error->version}].in_flight.reset();
  }
}

void Farewell::catch_up(const lt::torrent_handle& torrent) {
  // All at once, since the first answer to `completed` keeps libtorrent from sending more.
  const auto is_starting = [this](const auto& entry) {
    return entry.second.in_flight == lt::event_t::started && is_hopeful(entry.second);
  };
  if (!owes_completed() || std::ranges::any_of(talks_, is_starting)) return;
  const std::vector<lt::announce_entry> trackers = torrent.trackers();
  for (auto& [channel, talk] : talks_) {
    if (talk.in_flight || !talk.started || talk.completed_tries_left == 0) continue;
    --talk.completed_tries_left;
    const auto& [url, local, version] = channel;
    const auto tracker = std::ranges::find(trackers, url, &lt::announce_entry::url);
    if (tracker == trackers.end()) continue;
    // Our alerts may be behind.
    const auto endpoint =
        std::ranges::find(tracker->endpoints, local, &lt::announce_endpoint::local_endpoint);
    if (endpoint == tracker->endpoints.end()) continue;
    const lt::announce_infohash& state = endpoint->info_hashes[version];
    if (state.complete_sent) talk.completed_tries_left = 0;
    if (state.complete_sent || state.updating) continue;
    talk.in_flight = lt::event_t::none;
    talk.sent_at = Clock::now();
    // libtorrent adds a second.
    torrent.force_reannounce(-1, static_cast<int>(tracker - trackers.begin()),
                             lt::torrent_handle::ignore_min_interval);
  }
}

bool Farewell::owes_completed() const {
  return whole_ && std::ranges::any_of(talks_, [](const auto& entry) {
           const Talk& talk = entry.second;
           return !talk.in_flight && talk.started && talk.completed_tries_left > 0;
         });
}

bool Farewell::is_owed() const {
  return std::ranges::any_of(talks_, [this](const auto& entry) {
    return entry.second.started || is_hopeful(entry.second);
  });
}

bool Farewell::awaits_answer() const {
  return owes_completed() || std::ranges::any_of(talks_, [this](const auto& entry) {
           return is_hopeful(entry.second);
         });
}

// When a daemon stops thousands of torrents, most wait in libtorrent's line, which is moving.
bool Farewell::is_hopeful(const Talk& talk) const {
  Clock::time_point since = talk.sent_at;
  if (talk.in_flight == lt::event_t::stopped) {
    since = std::clamp(surroundings_.farewell_heard_at, since, since + longest_wait_in_line);
  }
  return talk.in_flight && Clock::now() - since < tracker_patience;
}

void LastPieceDelay::on_files_checked() { until_ = Clock::now() + longest_last_piece_delay; }

void LastPieceDelay::on_hashed(const std::function<void()>& pass) {
  if (Clock::now() >= until_ || !torrent_.is_valid() || !some_trackers_lag(torrent_)) return pass();
  if (torrent_.status({}).num_pieces + 1 < torrent_.torrent_file()->num_pieces()) return pass();
  const auto timer =
      std::make_shared<boost::asio::steady_timer>(context_, std::chrono::milliseconds(20));
  timer->async_wait([self = shared_from_this(), timer, pass](auto) { self->on_hashed(pass); });
}

}  // namespace plexus::client
