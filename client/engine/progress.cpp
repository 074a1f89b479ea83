#include "client/engine/progress.hpp"

#include <algorithm>

#include <fmt/format.h>
#include <libtorrent/peer_info.hpp>
#include <libtorrent/torrent_status.hpp>

#include "client/base/quantities.hpp"
#include "protocol_ext/endpoint.hpp"

namespace plexus::client {
namespace {

constexpr auto stall_patience = std::chrono::seconds(3);

bool has_pieces_on_offer(const lt::torrent_handle& torrent) {
  std::vector<lt::peer_info> connections;
  torrent.get_peer_info(connections);
  return std::ranges::any_of(connections, [](const lt::peer_info& peer) {
    return static_cast<bool>(peer.flags & lt::peer_info::interesting);
  });
}

}  // namespace

std::string describe_drained(const choker::DrainStopped& stopped) {
  const int prefix = stopped.address.is_v4() ? (stopped.whole_network ? 24 : 32)
                                             : (stopped.whole_network ? 56 : 64);
  const auto address = stopped.whole_network ? stopped.address.network() : stopped.address.host();
  return protocol_ext::to_string(address) + (prefix == 32 ? "" : fmt::format("/{}", prefix));
}

choker::Bytes Progress::Total::update(choker::Bytes now) {
  if (now < last) earlier += last;
  last = now;
  return earlier + now;
}

bool Progress::is_news(const lt::torrent_status& now) const {
  return now.num_peers > 0 || now.total_payload_upload != uploaded_.last;
}

void Progress::take(const lt::torrent_status& now, const FromWeb& web) {
  const Phase phase = status.phase;
  const choker::Bytes downloaded = downloaded_.update(now.total_payload_download) + web.bytes;
  if (std::exchange(status.downloaded, downloaded) != downloaded || phase == Phase::checking ||
      phase == Phase::syncing) {
    note_activity();
  }
  // libtorrent counts whole pieces, which may reach into files that were not chosen.
  status.done = std::clamp<choker::Bytes>(status.size - (now.total_wanted - now.total_wanted_done),
                                          0, status.size);
  const auto copies = [&](choker::Bytes bytes) {
    return static_cast<double>(bytes) /
           static_cast<double>(std::max<choker::Bytes>(status.size, 1));
  };
  const bool is_task = phase == Phase::checking || phase == Phase::metadata;
  status.progress = status.complete            ? 1
                    : phase == Phase::checking ? now.progress
                                               : copies(status.done);
  status.task_progress = is_task ? now.progress : 0;
  status.hashing = now.state == lt::torrent_status::checking_files;
  status.held = now.total_done;
  status.pieces_held = now.num_pieces;
  status.uploaded = uploaded_.update(now.total_payload_upload);
  status.corrupt = corrupt_.update(now.total_failed_bytes);
  status.ratio = copies(now.all_time_upload);
  const choker::Rate rate = web.rate + choker::Rate{static_cast<double>(now.download_payload_rate)};
  status.download_rate = status.complete ? choker::Rate() : rate;
  status.upload_rate = {static_cast<double>(now.upload_payload_rate)};
  status.web_seeds = web.connected;
  status.seeds = now.num_seeds + web.connected;
  status.connected = now.num_peers + web.connected;

  facts.complete = status.complete;
  facts.connected = now.num_peers;
  facts.known = now.list_peers;
  facts.unchoking_us = static_cast<int>(
      std::ranges::count(status.choking.peers, false, &protocol_ext::PeerReport::choking_us));
  facts.got_bad_data = now.total_failed_bytes > now.total_payload_download / 4;
  const bool stalled = idle_for() > stall_patience;
  if (stalled && !status.complete) facts.pieces_on_offer = has_pieces_on_offer(now.handle);
  status.stalled = stalled ? explain_stall(facts) : "";

  status.time_left.reset();
  if (phase == Phase::downloading && !stalled && rate.bytes_per_second >= 1) {
    const std::chrono::seconds left(
        (status.size - status.done) / rate.over(std::chrono::seconds(1)) + 1);
    if (left < std::chrono::years(1)) status.time_left = left;
  }
}

void Progress::report_drained(const EventSink& events) {
  const auto now = std::chrono::time_point_cast<choker::Duration>(std::chrono::system_clock::now());
  std::erase_if(drained_, [&](const auto& entry) { return entry.second < now; });
  for (const choker::DrainStopped& stopped : status.choking.drained) {
    const std::string who = describe_drained(stopped);
    if (stopped.until < now || !drained_.emplace(who, stopped.until).second) continue;
    events(
        {"drain_stopped",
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
