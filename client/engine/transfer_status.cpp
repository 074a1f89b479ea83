// The part of Transfer that watches and explains, and decides nothing.
#include <algorithm>

#include <fmt/core.h>
#include <libtorrent/alert_types.hpp>
#include <libtorrent/torrent_info.hpp>
#include <libtorrent/torrent_status.hpp>

#include "client/engine/transfer.hpp"
#include "client/quantities.hpp"
#include "client/source/link.hpp"
#include "client/text.hpp"
#include "protocol_ext/endpoint.hpp"

namespace plexus::client {
namespace {

constexpr auto stall_patience = std::chrono::seconds(3);

std::string describe_tracker_error(const lt::tracker_error_alert& alert) {
  if (alert.error.category() == lt::http_category()) {
    const int status = alert.error.value();
    return status == 0 ? "does not speak HTTP" : fmt::format("answers with HTTP status {}", status);
  }
  if (alert.error == boost::system::errc::file_too_large) return "sends an answer that is too long";
  if (const std::string_view reason = alert.failure_reason(); !reason.empty()) {
    return "says " + quote(reason);
  }
  const bool answered = alert.op == lt::operation_t::bittorrent &&
                        alert.error != lt::errors::timed_out &&
                        alert.error.category() != boost::system::system_category() &&
                        alert.error.category() != boost::system::generic_category();
  return fmt::format("{} ({})", answered ? "failed" : "is unreachable", alert.error.message());
}

std::string describe_drained(const choker::DrainStopped& stopped) {
  const int prefix = stopped.address.is_v4() ? (stopped.whole_network ? 24 : 32)
                                             : (stopped.whole_network ? 56 : 64);
  const auto address = stopped.whole_network ? stopped.address.network() : stopped.address.host();
  return protocol_ext::to_string(address) + (prefix == 32 ? "" : fmt::format("/{}", prefix));
}

}  // namespace

void Transfer::note_server_trouble(const lt::alert& alert) {
  if (const auto* reply = lt::alert_cast<lt::tracker_reply_alert>(&alert)) {
    stall_.tracker_errors[reply->tracker_url()].clear();
    emit({"tracker_reply",
          Event::Level::detail,
          "the tracker named " + format_count(reply->num_peers, "peer"),
          {{"tracker", url_origin(reply->tracker_url())}, {"peers", reply->num_peers}}});
  } else if (const auto* error = lt::alert_cast<lt::tracker_error_alert>(&alert)) {
    // An announce is tried from each local address, and most have no route to the tracker.
    if (error->error == lt::errors::announce_skipped) return;
    const std::string url = error->tracker_url();
    const std::string trouble = describe_tracker_error(*error);
    const auto [entry, is_first] = stall_.tracker_errors.try_emplace(url, trouble);
    if (!is_first && (!entry->second.empty() || error->times_in_row > 1)) entry->second = trouble;
    emit({"tracker_error",
          Event::Level::detail,
          fmt::format("tracker {} {}", url_origin(url), trouble),
          {{"tracker", url_origin(url)}}});
  } else if (const auto* seed = lt::alert_cast<lt::url_seed_alert>(&alert)) {
    stall_.web_seed_error =
        fmt::format("web seed {} failed ({})", url_origin(seed->server_url()),
                    seed->error ? seed->error.message() : quote(seed->error_message()));
  }
}

bool Transfer::at_rest() const {
  if (phase_ != Phase::seeding) return phase_ == Phase::stopped;
  return status_.connected == 0 && status_.choking.peers.empty() &&
         status_.upload_rate == choker::Rate() && status_.stalled == explain_stall(stall_);
}

bool Transfer::is_news(const lt::torrent_status& now) const {
  return now.num_peers > 0 || now.total_payload_upload != status_.uploaded;
}

void Transfer::update_status() {
  take_status(handle_.status(lt::torrent_handle::query_accurate_download_counters),
              context_.session.choking().report(handle_));
}

void Transfer::take_status(const lt::torrent_status& now, protocol_ext::TorrentReport choking) {
  const bool busy = phase_ == Phase::checking || phase_ == Phase::syncing;
  if (busy || now.total_payload_download != status_.downloaded) moved_at_ = Clock::now();

  status_.phase = phase_;
  status_.complete = complete();
  // libtorrent counts whole pieces, which may reach into files that were not chosen.
  status_.size = 0;
  for (const ListedFile& file : stored_.files) status_.size += file.size;
  status_.done = std::clamp<choker::Bytes>(
      status_.size - (now.total_wanted - now.total_wanted_done), 0, status_.size);
  const auto copies = [&](choker::Bytes bytes) {
    return static_cast<double>(bytes) /
           static_cast<double>(std::max<choker::Bytes>(status_.size, 1));
  };
  status_.progress = complete()                  ? 1
                     : phase_ == Phase::checking ? now.progress
                                                 : copies(status_.done);
  status_.pieces = metadata_ ? metadata_->num_pieces() : 0;
  status_.downloaded = now.total_payload_download;
  status_.uploaded = now.total_payload_upload;
  status_.ratio = copies(now.all_time_upload);
  status_.download_rate = {complete() ? 0 : static_cast<double>(now.download_payload_rate)};
  status_.upload_rate = {static_cast<double>(now.upload_payload_rate)};
  status_.seeds = now.num_seeds;
  status_.connected = now.num_peers;
  status_.choking = std::move(choking);

  const auto& peers = status_.choking.peers;
  stall_.has_metadata = metadata_ != nullptr;
  stall_.complete = complete();
  stall_.connected = now.num_peers;
  stall_.known = now.list_peers;
  stall_.unchoking_us = static_cast<int>(
      std::count_if(peers.begin(), peers.end(), [](const auto& peer) { return !peer.choking_us; }));
  stall_.got_bad_data = now.total_failed_bytes > now.total_payload_download / 4;
  stall_.is_private = metadata_ && metadata_->priv();
  stall_.searching = context_.searching && !stall_.is_private;
  stall_.network_trouble = context_.network_trouble;
  stall_.ring_trouble = stall_.is_private ? "" : context_.ring_trouble;
  const bool stalled = idle_for() > stall_patience;
  if (stalled && !complete()) {
    std::vector<lt::peer_info> connections;
    handle_.get_peer_info(connections);
    stall_.pieces_on_offer =
        std::any_of(connections.begin(), connections.end(), [](const auto& peer) {
          return static_cast<bool>(peer.flags & lt::peer_info::interesting);
        });
  }
  status_.stalled = stalled ? explain_stall(stall_) : "";

  status_.time_left.reset();
  if (phase_ == Phase::downloading && !stalled && now.download_payload_rate > 0) {
    const std::chrono::seconds left((status_.size - status_.done) / now.download_payload_rate + 1);
    if (left < std::chrono::years(1)) status_.time_left = left;
  }
  report_drained();
  if (request_.keeper != nullptr) request_.keeper->on_status(now);
}

std::string Transfer::why_idle() const {
  return lacks_peers() && phase_ != Phase::checking ? explain_stall(stall_) : status_.stalled;
}

void Transfer::report_drained() {
  const auto now = std::chrono::time_point_cast<choker::Duration>(std::chrono::system_clock::now());
  std::erase_if(drained_, [&](const auto& entry) { return entry.second < now; });
  for (const choker::DrainStopped& stopped : status_.choking.drained) {
    const std::string who = describe_drained(stopped);
    if (stopped.until < now || !drained_.emplace(who, stopped.until).second) continue;
    emit({"drain_stopped",
          Event::Level::notice,
          fmt::format("the drain cap stopped {} for {}, after it took {}", who,
                      format_duration(stopped.until - now), format_size(stopped.taken)),
          {{"address", who},
           {"taken", stopped.taken},
           {"until",
            std::chrono::floor<std::chrono::seconds>(stopped.until).time_since_epoch().count()}}});
  }
}

}  // namespace plexus::client
