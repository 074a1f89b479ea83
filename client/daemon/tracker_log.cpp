#include "client/daemon/tracker_log.hpp"

#include <libtorrent/alert_types.hpp>

#include "client/daemon/record.hpp"
#include "client/text.hpp"

namespace plexus::client::daemon {

void TrackerLog::note(const lt::alert& alert) {
  if (const auto* asked = lt::alert_cast<lt::tracker_announce_alert>(&alert)) {
    entries_[asked->tracker_url()].asked_at = unix_seconds();
  } else if (const auto* reply = lt::alert_cast<lt::tracker_reply_alert>(&alert)) {
    Entry& entry = entries_[reply->tracker_url()];
    entry = {.asked_at = entry.asked_at,
             .answered_at = unix_seconds(),
             .answered_to = reply->local_endpoint.address(),
             .peers = reply->num_peers,
             .succeeded = true,
             .result = "Success"};
  } else if (const auto* error = lt::alert_cast<lt::tracker_error_alert>(&alert)) {
    Entry& entry = entries_[error->tracker_url()];
    const std::string reason = error->failure_reason();
    // An announce is tried from each local address, and most have no route to the tracker.
    const bool answers_elsewhere = (entry.succeeded || entry.refused) && reason.empty() &&
                                   entry.answered_to != error->local_endpoint.address();
    if (error->error == lt::errors::announce_skipped || answers_elsewhere) return;
    entry = {.asked_at = entry.asked_at,
             .answered_at = unix_seconds(),
             .answered_to = error->local_endpoint.address(),
             .timed_out = error->error == lt::errors::timed_out,
             .refused = !reason.empty(),
             .result = reason.empty() ? error->error.message() : clip(printable(reason), 200)};
  }
}

TrackerLog::Entry TrackerLog::of(const std::string& url) const {
  const auto found = entries_.find(url);
  return found == entries_.end() ? Entry() : found->second;
}

std::string TrackerLog::refusal() const {
  std::string reason;
  for (const auto& [url, entry] : entries_) {
    if (entry.succeeded) return {};
    if (entry.refused) reason = entry.result;
  }
  return reason;
}

}  // namespace plexus::client::daemon
