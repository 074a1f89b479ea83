#include "client/engine/trackers.hpp"

#include <algorithm>
#include <ctime>
#include <random>

#include <fmt/format.h>
#include <libtorrent/alert_types.hpp>
#include <libtorrent/announce_entry.hpp>
#include <libtorrent/bdecode.hpp>
#include <libtorrent/session.hpp>
#include <libtorrent/torrent_info.hpp>
#include <libtorrent/torrent_status.hpp>

#include "client/base/text.hpp"
#include "client/base/url.hpp"
#include "client/net/web_client.hpp"

namespace plexus::client {
namespace {

constexpr int last_tier = 255;
constexpr std::size_t most_remembered_words = 64;
constexpr std::size_t most_waiting_errands = 32;
constexpr int http_gone = 410;  // libtorrent never asks such a tracker again

bool can_announce_to(const std::string& url) {
  return url.starts_with("http://") || url.starts_with("https://") || url.starts_with("udp://");
}

std::string with_info_hash(const std::string& url, const lt::torrent_handle& torrent) {
  const lt::info_hash_t hashes = torrent.info_hashes();
  return fmt::format("{}{}info_hash={}", url, url.find('?') == std::string::npos ? '?' : '&',
                     percent_encode((hashes.has_v1() ? hashes.v1 : hashes.get_best()).to_string()));
}

// In a row, from the local address that does best. None while an announce is in flight.
int failures_of_tracker(const lt::torrent_handle& torrent) {
  const auto version =
      torrent.info_hashes().has_v1() ? lt::protocol_version::V1 : lt::protocol_version::V2;
  int fewest = INT_MAX;
  for (const lt::announce_entry& tracker : torrent.trackers()) {
    for (const lt::announce_endpoint& endpoint : tracker.endpoints) {
      const lt::announce_infohash& state = endpoint.info_hashes[version];
      if (endpoint.enabled) fewest = std::min<int>(fewest, state.updating ? 0 : state.fails);
    }
  }
  return fewest;
}

}  // namespace

Trackers::Trackers(Session& session, Surroundings& surroundings, EventSink events)
    : session_(session), surroundings_(surroundings), events_(std::move(events)) {}

void Trackers::arrange(lt::add_torrent_params& params, const std::vector<std::string>& extra) {
  farewell_.emplace(surroundings_);
  std::vector<std::pair<int, std::string>> listed;
  std::set<std::string> seen;
  const auto add = [&](int tier, const std::string& url) {
    const bool is_new = seen.insert(url).second;
    if (is_new) listed.emplace_back(std::min(tier, last_tier), url);
    return is_new;
  };
  // Of one tier only one tracker is used, and those that were added are meant to be.
  const auto own_tier = [&] { return listed.empty() ? 0 : listed.back().first + 1; };
  if (params.ti && !(params.flags & lt::torrent_flags::override_trackers)) {
    for (const lt::announce_entry& tracker : params.ti->trackers()) add(tracker.tier, tracker.url);
  }
  for (std::size_t i = 0; i < params.trackers.size(); ++i) {
    add(i < params.tracker_tiers.size() ? params.tracker_tiers[i] : own_tier(), params.trackers[i]);
  }
  std::ranges::stable_sort(listed, {}, &std::pair<int, std::string>::first);
  if (params.ti && params.ti->priv()) {
    for (const std::string& url : extra_) add(0, url);
    for (const auto& [tier, url] : listed) {
      if (can_announce_to(url)) in_line_.push_back(url);
    }
    if (!in_line_.empty()) listed = {{0, in_line_.front()}};
  } else {
    for (const std::string& url : extra) {
      if (add(own_tier(), url) && !params.ti) extra_.push_back(url);
    }
  }
  log_ = {};
  count_ = static_cast<int>(listed.size());
  params.flags |= lt::torrent_flags::override_trackers;
  params.trackers.clear();
  params.tracker_tiers.clear();
  for (auto& [tier, url] : listed) {
    params.tracker_tiers.push_back(tier);
    params.trackers.push_back(std::move(url));
  }
}

void Trackers::drop_extra(const lt::torrent_handle& torrent) {
  const bool has_own = std::ssize(extra_) < count_;
  auto trackers = torrent.trackers();
  const auto is_dropped = [&](const lt::announce_entry& each) {
    return (has_own || log_.of(each.url).peers == 0) && std::erase(extra_, each.url) > 0;
  };
  if (std::erase_if(trackers, is_dropped) == 0) return;
  session_.in_one_visit([&] { torrent.replace_trackers(trackers); });
}

void Trackers::on_alert(const lt::torrent_alert& alert, bool leaving) {
  farewell_->note(alert);
  const TrackerLog::Entry* entry = log_.note(alert);
  const auto* unscraped = lt::alert_cast<lt::scrape_failed_alert>(&alert);
  if (unscraped != nullptr && unscraped->error == lt::errors::ssrf_mitigation && !leaving) {
    scrape_ourselves(alert.handle, unscraped->tracker_url());
  }
  const auto* error = lt::alert_cast<lt::tracker_error_alert>(&alert);
  if (entry == nullptr && error == nullptr) return;
  const std::string url = static_cast<const lt::tracker_alert&>(alert).tracker_url();
  if (entry != nullptr) tell(url, *entry);
  if (leaving) return;
  if (error == nullptr && surroundings_.scrapes) scrape_if_due(alert.handle, url);
  if (entry != nullptr && entry->http_status >= 400 && entry->refusal.empty()) {
    ask_for_reason(alert.handle, url, entry->http_status);
  }
  if (in_line_.size() < 2 || url != in_line_.front()) return;
  if (error == nullptr) {
    answered_ = true;
    turns_without_answer_ = 0;
    return;
  }
  // A change costs us our peers. And where all fail, libtorrent's growing waits set the pace.
  const auto rounds = static_cast<int>(turns_without_answer_ / in_line_.size());
  const bool gone = error->error == lt::error_code(http_gone, lt::http_category());
  if (gone || failures_of_tracker(alert.handle) > (answered_ ? 1 : std::min(rounds, 4))) {
    give_next_its_turn(alert.handle, gone);
  }
}

void Trackers::scrape_if_due(const lt::torrent_handle& torrent, const std::string& url) {
  const std::int64_t since = std::time(nullptr) - log_.scrape_of(url).asked_at;
  if (since < seconds_between_scrapes || scrape_url(url).empty()) return;
  if (surroundings_.network.gateway() != nullptr) return scrape_ourselves(torrent, url);
  const std::vector<lt::announce_entry> trackers = torrent.trackers();
  const auto tracker = std::ranges::find(trackers, url, &lt::announce_entry::url);
  if (tracker == trackers.end()) return;
  log_.note_scrape_sent(url);
  torrent.scrape_tracker(static_cast<int>(tracker - trackers.begin()));
}

// libtorrent does not scrape through a proxy, nor on this machine, where it guards other services
// from a stranger's URL. But this server has just answered as a tracker.
void Trackers::scrape_ourselves(const lt::torrent_handle& torrent, const std::string& url) {
  if (!url.starts_with("http") || surroundings_.errands.size() >= most_waiting_errands) return;
  log_.note_scrape_sent(url);
  const auto answer = std::make_shared<std::string>();
  surroundings_.errands.add(
      [answer, question = with_info_hash(scrape_url(url), torrent), ended = ended_,
       &network = surroundings_.network] {
        *answer = WebClient(network.route(), network.block_list()).ask_tracker(question, [&] {
          return ended->load();
        });
      },
      [=, this, ended = ended_](const std::string& error) {
        if (!*ended) log_.note_scrape_answer(url, *answer, error);
      });
}

void Trackers::give_next_its_turn(const lt::torrent_handle& torrent, bool for_good) {
  std::rotate(in_line_.begin(), in_line_.begin() + 1, in_line_.end());
  if (for_good) in_line_.pop_back();
  ++turns_without_answer_;
  if (std::exchange(answered_, false)) session_.forget_peers(torrent);
  torrent.replace_trackers({lt::announce_entry(in_line_.front())});
}

void Trackers::tell(const std::string& url, const TrackerLog::Entry& entry) {
  const std::string tracker = url_origin(url);
  const auto report = [&](const char* type, const std::string& text, bool has_words) {
    const std::string message = fmt::format("tracker {} {}", tracker, text);
    const bool is_news =
        has_words && told_.size() < most_remembered_words && told_.insert(message).second;
    events_({type,
             is_news ? Event::Level::warning : Event::Level::detail,
             message,
             {{"tracker", tracker}}});
  };
  if (!entry.warning.empty()) report("tracker_warning", "warns '" + entry.warning + "'", true);
  if (!entry.succeeded) return report("tracker_error", entry.trouble, !entry.refusal.empty());
  events_({"tracker_reply",
           Event::Level::detail,
           "the tracker named " + format_count(entry.peers, "peer"),
           {{"tracker", tracker}, {"peers", entry.peers}}});
}

// libtorrent drops the body of an HTTP error, so we ask once more ourselves. It does not tell us
// its peer id, so we come as a new peer, which leaves again if the tracker should take it after
// all.
void Trackers::ask_for_reason(const lt::torrent_handle& torrent, const std::string& url,
                              int status) {
  const std::string server = fmt::format("{} {}", url_origin(url), status);
  // A private tracker would frown on such a guest, and a server's fault may have passed by now.
  if (!in_line_.empty() && status >= 500 && failures_of_tracker(torrent) < 2) return;
  // Where thousands of torrents fail at once, most wait for their next failure.
  if (Clock::now() < surroundings_.wordless_trackers[server] ||
      surroundings_.errands.size() >= most_waiting_errands)
    return;
  std::string peer_id =
      session_.native().get_settings().get_str(lt::settings_pack::peer_fingerprint);
  peer_id.append(std::to_string(std::random_device()())).resize(20, '0');
  const lt::torrent_status now = torrent.status({});
  const std::string question = fmt::format(
      "{}&peer_id={}&port={}&uploaded=0&downloaded=0&left={}&numwant=0&compact=1&event=",
      with_info_hash(url, torrent), percent_encode(peer_id), std::max<int>(surroundings_.port, 1),
      now.is_seeding ? 0 : std::max<choker::Bytes>(now.total - now.total_done, 1));
  const auto reason = std::make_shared<std::string>();
  surroundings_.errands.add(
      [reason, question, ended = ended_, &network = surroundings_.network] {
        WebClient client(network.route(), network.block_list());
        const std::string body =
            client.ask_tracker(question + "started", [&] { return ended->load(); });
        const lt::bdecode_node answer = lt::bdecode(body);
        *reason = std::string(answer.dict_find_string_value("failure reason"));
        if (reason->empty()) client.ask_tracker(question + "stopped", [] { return false; });
      },
      [=, this, ended = ended_](const std::string& /*error*/) {
        if (*ended) return;
        if (reason->empty()) {
          surroundings_.wordless_trackers[server] = Clock::now() + std::chrono::minutes(30);
          return;
        }
        log_.explain(url, status, *reason);
        if (const auto entry = log_.of(url); !entry.refusal.empty()) tell(url, entry);
      });
}

}  // namespace plexus::client
