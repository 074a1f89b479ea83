#include "client/engine/tracker_log.hpp"

#include <algorithm>
#include <climits>
#include <ctime>

#include <fmt/format.h>
#include <libtorrent/alert_types.hpp>
#include <libtorrent/bdecode.hpp>

#include "client/base/text.hpp"

namespace plexus::client {
namespace {

std::string as_tracker_words(std::string_view text) {
  constexpr int longest = 500;
  return clip(printable(text.substr(0, 4 * longest)), longest);
}

void describe_tracker_error(const lt::tracker_error_alert& alert, TrackerLog::Entry& entry) {
  entry.timed_out = alert.error == lt::errors::timed_out;
  entry.error = alert.error.message();
  if (alert.error.category() == lt::http_category()) {
    entry.http_status = alert.error.value();
    entry.trouble = entry.http_status == 0
                        ? "does not speak HTTP"
                        : fmt::format("answers with HTTP status {}", entry.http_status);
  } else if (alert.error == boost::system::errc::file_too_large) {
    entry.trouble = "sends an answer that is too long";
  } else if (entry.refusal = as_tracker_words(alert.failure_reason()); !entry.refusal.empty()) {
    entry.trouble = "says '" + entry.refusal + "'";
  } else {
    const bool answered = alert.op == lt::operation_t::bittorrent && !entry.timed_out &&
                          alert.error.category() != boost::system::system_category() &&
                          alert.error.category() != boost::system::generic_category();
    entry.trouble = fmt::format("{} ({})", answered ? "failed" : "is unreachable", entry.error);
  }
}

}  // namespace

std::string scrape_url(std::string url) {
  if (url.starts_with("udp://")) return url;
  constexpr std::string_view announce = "/announce";
  const std::size_t at = url.rfind('/', url.find('?'));
  if (at == std::string::npos || url.compare(at, announce.size(), announce) != 0) return {};
  return url.replace(at, announce.size(), "/scrape");
}

void TrackerLog::note_scrape_sent(const std::string& url) {
  scrapes_[url].asked_at = std::time(nullptr);
}

void TrackerLog::note_scrape_end(const lt::alert& alert) {
  const auto* failed = lt::alert_cast<lt::scrape_failed_alert>(&alert);
  if (failed == nullptr && alert.type() != lt::scrape_reply_alert::alert_type) return;
  coming_warning_.clear();
  Scrape& scrape = scrapes_[static_cast<const lt::tracker_alert&>(alert).tracker_url()];
  if (failed != nullptr && failed->error == lt::errors::ssrf_mitigation)
    return;  // we ask ourselves
  // It too is tried from each local address.
  if (scrape.succeeded && scrape.answered_at >= scrape.asked_at) return;
  scrape = {scrape.asked_at, std::time(nullptr), failed == nullptr};
  if (failed == nullptr) return;
  scrape.timed_out = failed->error == lt::errors::timed_out;
  scrape.error = as_tracker_words(failed->error_message());
  if (scrape.error.empty()) scrape.error = failed->error.message();
}

void TrackerLog::note_scrape_answer(const std::string& url, const std::string& answer,
                                    const std::string& error) {
  Scrape& scrape = scrapes_[url];
  scrape = {.asked_at = scrape.asked_at,
            .answered_at = std::time(nullptr),
            .error = as_tracker_words(error)};
  if (!error.empty()) return;
  lt::error_code damage;
  const lt::bdecode_node root = lt::bdecode(answer, damage);
  const bool is_answer = !damage && root.type() == lt::bdecode_node::dict_t;
  const lt::bdecode_node files = is_answer ? root.dict_find_dict("files") : lt::bdecode_node();
  if (!files) {
    if (is_answer)
      scrape.error = as_tracker_words(std::string(root.dict_find_string_value("failure reason")));
    if (scrape.error.empty()) scrape.error = "the answer is not that of a tracker";
    return;
  }
  scrape.succeeded = true;
  if (files.dict_size() != 1 || files.dict_at(0).second.type() != lt::bdecode_node::dict_t) return;
  const auto count = [&](const char* key) {
    return static_cast<int>(std::clamp<std::int64_t>(
        files.dict_at(0).second.dict_find_int_value(key, -1), -1, INT_MAX));
  };
  scrape.seeds = count("complete");
  scrape.downloaders = count("incomplete");
  scrape.downloads = count("downloaded");
}

TrackerLog::Scrape TrackerLog::scrape_of(const std::string& url) const {
  const auto found = scrapes_.find(url);
  return found == scrapes_.end() ? Scrape() : found->second;
}

const TrackerLog::Entry* TrackerLog::note(const lt::alert& alert) {
  note_scrape_end(alert);
  if (const auto* asked = lt::alert_cast<lt::tracker_announce_alert>(&alert)) {
    entries_[asked->tracker_url()].asked_at = std::time(nullptr);
  } else if (const auto* warning = lt::alert_cast<lt::tracker_warning_alert>(&alert)) {
    coming_warning_ = as_tracker_words(warning->warning_message());
  }
  const auto* reply = lt::alert_cast<lt::tracker_reply_alert>(&alert);
  const auto* error = lt::alert_cast<lt::tracker_error_alert>(&alert);
  if (reply == nullptr && error == nullptr) return nullptr;

  const auto& about = static_cast<const lt::tracker_alert&>(alert);
  Entry& entry = entries_[about.tracker_url()];
  Entry next{.asked_at = entry.asked_at,
             .answered_at = std::time(nullptr),
             .answered_to = about.local_endpoint.address(),
             .peers = reply != nullptr ? reply->num_peers : 0,
             .succeeded = reply != nullptr,
             .warning = std::exchange(coming_warning_, {})};
  if (error != nullptr) {
    describe_tracker_error(*error, next);
    // An announce is tried from each local address, and most have no route to the tracker.
    const auto answers = [](const Entry& each) {
      return each.succeeded || each.http_status != 0 || !each.refusal.empty();
    };
    const bool answers_elsewhere =
        answers(entry) && !answers(next) && entry.answered_to != next.answered_to;
    if (error->error == lt::errors::announce_skipped || answers_elsewhere) return nullptr;
  }
  const Entry before = std::exchange(entry, std::move(next));
  if (before.http_status != 0) explain(about.tracker_url(), before.http_status, before.refusal);
  return &entry;
}

void TrackerLog::explain(const std::string& url, int http_status, const std::string& refusal) {
  Entry& entry = entries_[url];
  if (entry.http_status != http_status || refusal.empty()) return;
  entry.refusal = as_tracker_words(refusal);
  entry.trouble = fmt::format("says '{}' (HTTP status {})", entry.refusal, http_status);
}

TrackerLog::Entry TrackerLog::of(const std::string& url) const {
  const auto found = entries_.find(url);
  return found == entries_.end() ? Entry() : found->second;
}

std::map<std::string, std::string> TrackerLog::troubles() const {
  std::map<std::string, std::string> found;
  for (const auto& [url, entry] : entries_) {
    if (entry.answered_at != 0) found[url] = entry.trouble;
  }
  return found;
}

std::string TrackerLog::refusal() const {
  std::string reason;
  for (const auto& [url, entry] : entries_) {
    if (entry.succeeded) return {};
    if (entry.http_status != 0 && reason.empty()) reason = entry.error;
    if (!entry.refusal.empty()) reason = entry.refusal;
  }
  return reason;
}

std::string TrackerLog::warning() const {
  for (const auto& [url, entry] : entries_) {
    if (!entry.warning.empty()) return entry.warning;
  }
  return {};
}

}  // namespace plexus::client
