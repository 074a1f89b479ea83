#include <algorithm>
#include <map>

#include <libtorrent/announce_entry.hpp>
#include <libtorrent/torrent_info.hpp>

#include "client/base/text.hpp"
#include "client/base/url.hpp"
#include "client/daemon/rpc/fields.hpp"

namespace plexus::client::daemon {
namespace {

// "example" for tracker.example.org; an address stays whole.
std::string site_name(const std::string& url) {
  std::string host = url_origin(url);
  host.erase(0, host.rfind('/') + 1);
  if (host.starts_with('[')) return host.substr(1, host.find(']') - 1);
  host.erase(std::min(host.find(':'), host.size()));
  if (host.find_first_not_of("0123456789.") == std::string::npos) return host;
  host.erase(std::min(host.rfind('.'), host.size()));
  return host.substr(host.rfind('.') + 1);
}

Json tracker_json(const Tracker& tracker) {
  return {{"id", tracker.id},
          {"tier", tracker.tier},
          {"announce", tracker.url},
          {"scrape", scrape_url(tracker.url)},
          {"sitename", site_name(tracker.url)}};
}

Json trackers_json(const Subject& subject) {
  Json list = Json::array();
  for (const Tracker& tracker : subject.record.trackers) list.push_back(tracker_json(tracker));
  return list;
}

Json tracker_list(const Subject& subject) {
  std::string text;
  int tier = 0;
  for (const Tracker& tracker : subject.record.trackers) {
    if (std::exchange(tier, tracker.tier) != tracker.tier && !text.empty()) text += '\n';
    text += tracker.url + '\n';
  }
  return text;
}

// Over all local addresses, from each of which libtorrent announces.
struct Announcing {
  bool updating = false;
  std::int64_t next_at = 0;
  std::int64_t allowed_at = 0;
  int seeds = -1;
  int downloaders = -1;
  int downloads = -1;
};

std::map<std::string, Announcing> announcing(const Subject& subject) {
  std::map<std::string, Announcing> by_url;
  if (subject.torrent.transfer() == nullptr) return by_url;
  const auto unix_time = [](lt::time_point32 time) {
    if (time == lt::time_point32::min()) return std::int64_t{0};
    return unix_seconds() + lt::total_seconds(time - lt::clock_type::now());
  };
  for (const lt::announce_entry& tracker : subject.torrent.transfer()->handle().trackers()) {
    Announcing& all = by_url[tracker.url];
    for (const lt::announce_endpoint& endpoint : tracker.endpoints) {
      for (const lt::announce_infohash& state : endpoint.info_hashes) {
        all = {all.updating || state.updating,
               std::max(all.next_at, unix_time(state.next_announce)),
               std::max(all.allowed_at, unix_time(state.min_announce)),
               std::max(all.seeds, state.scrape_complete),
               std::max(all.downloaders, state.scrape_incomplete),
               std::max(all.downloads, state.scrape_downloaded)};
      }
    }
  }
  return by_url;
}

std::string announce_result(const TrackerLog::Entry& entry) {
  if (entry.succeeded) return entry.warning.empty() ? "Success" : entry.warning;
  return entry.refusal.empty() ? entry.error : entry.refusal;
}

enum class TrackerState : std::uint8_t { inactive = 0, waiting = 1, active = 3 };

Json announce_stats(const Announcing& now, const TrackerLog::Entry& last) {
  return {{"announceState", now.updating      ? TrackerState::active
                            : now.next_at > 0 ? TrackerState::waiting
                                              : TrackerState::inactive},
          {"hasAnnounced", last.answered_at > 0},
          {"lastAnnounceStartTime", last.asked_at},
          {"lastAnnounceTime", last.answered_at},
          {"lastAnnounceSucceeded", last.succeeded},
          {"lastAnnounceTimedOut", last.timed_out},
          {"lastAnnounceResult", without_markup(announce_result(last))},
          {"lastAnnouncePeerCount", last.peers},
          {"nextAnnounceTime", now.next_at},
          {"seederCount", now.seeds},
          {"leecherCount", now.downloaders},
          {"downloadCount", now.downloads},
          {"downloader_count", -1}};
}

Json scrape_stats(const Announcing& now, const TrackerLog::Scrape& last) {
  const bool goes_on = now.next_at > 0 && last.asked_at > 0;
  return {{"scrapeState", !goes_on                           ? TrackerState::inactive
                          : last.answered_at < last.asked_at ? TrackerState::active
                                                             : TrackerState::waiting},
          {"hasScraped", last.answered_at > 0},
          {"lastScrapeStartTime", last.asked_at},
          {"lastScrapeTime", last.answered_at},
          {"lastScrapeSucceeded", last.succeeded},
          {"lastScrapeTimedOut", last.timed_out},
          {"lastScrapeResult", without_markup(last.error)},
          {"nextScrapeTime",
           goes_on ? std::max(now.next_at, last.asked_at + seconds_between_scrapes) : 0}};
}

// As in Transmission, the default trackers show here alone.
std::vector<Tracker> trackers_in_use(const Subject& subject) {
  Record all{.trackers = subject.record.trackers};
  if (subject.torrent.metadata() && subject.torrent.metadata()->priv()) return all.trackers;
  for (const std::string& line : split(subject.torrent.settings().default_trackers, '\n')) {
    const auto url = tracker_url(line);
    if (url && all.trackers.size() < most_trackers) all.add_tracker(*url, all.next_tier());
  }
  return all.trackers;
}

Json tracker_stats_json(const Subject& subject) {
  Json list = Json::array();
  const std::vector<Tracker> trackers = trackers_in_use(subject);
  if (trackers.empty()) return list;
  auto by_url = announcing(subject);
  const TrackerLog& log = subject.torrent.tracker_log();
  for (const Tracker& tracker : trackers) {
    const TrackerLog::Scrape scrape = log.scrape_of(tracker.url);
    Announcing now = by_url[tracker.url];
    if (now.seeds < 0) now.seeds = scrape.seeds;
    if (now.downloaders < 0) now.downloaders = scrape.downloaders;
    if (now.downloads < 0) now.downloads = scrape.downloads;
    const bool is_first_of_tier =
        &tracker == trackers.data() || (&tracker - 1)->tier != tracker.tier;
    const bool is_used =
        subject.torrent.transfer() != nullptr ? now.updating || now.next_at > 0 : is_first_of_tier;
    Json stats = tracker_json(tracker);
    stats["host"] =
        tracker.url.substr(0, tracker.url.find("://")) + "://" + tracker.host_and_port();
    stats["isBackup"] = !is_used;
    stats.update(announce_stats(now, log.of(tracker.url)));
    stats.update(scrape_stats(now, scrape));
    list.push_back(std::move(stats));
  }
  return list;
}

Json manual_announce_time(const Subject& subject) {
  std::int64_t earliest = -1;
  if (subject.record.trackers.empty()) return earliest;
  for (const auto& [url, state] : announcing(subject)) {
    if (earliest < 0 || state.allowed_at < earliest) earliest = state.allowed_at;
  }
  return earliest;
}

}  // namespace

std::vector<Field> tracker_fields() {
  return {{"manualAnnounceTime", manual_announce_time},
          {"trackerList", tracker_list},
          {"trackers", trackers_json},
          {"trackerStats", tracker_stats_json}};
}

}  // namespace plexus::client::daemon
