#include "client/daemon/page/upload_history.hpp"

namespace plexus::client::daemon {

void UploadHistory::step(const Library& library) {
  const std::int64_t ended = (Clock::now() - started_at_) / interval;
  if (std::exchange(intervals_, ended) == ended) return;
  if (const choker::Bytes uploaded = library.this_run().uploaded;
      std::exchange(uploaded_, uploaded) == uploaded) {
    return;
  }
  constexpr ByReason nothing{};
  ByReason all{};
  for (const Torrent* torrent : library.torrents()) {
    const int id = torrent->record().id;
    const Transfer* transfer = torrent->transfer();
    const ByReason now = transfer != nullptr ? transfer->status().choking.sent_by_reason : nothing;
    if (now == nothing && !series_.contains(id)) continue;
    const ByReason before = std::exchange(series_[id].counted, now);
    if (now == before) continue;
    // Each transfer counts from zero.
    const bool restarted = !std::ranges::equal(before, now, std::less_equal());
    ByReason more{};
    for (std::size_t reason = 0; reason < more.size(); ++reason) {
      all[reason] += more[reason] = now[reason] - (restarted ? 0 : before[reason]);
    }
    add(id, more);
  }
  add(0, all);
  for (auto& [id, series] : series_) {
    auto& sent = series.sent;
    while (!sent.empty() && sent.front().first <= intervals_ - length) sent.pop_front();
  }
  std::erase_if(series_, [&](const auto& entry) {
    return entry.first != 0 && library.find(entry.first) == nullptr;
  });
}

void UploadHistory::add(int id, const ByReason& bytes) {
  series_[id].sent.emplace_back(intervals_, bytes);
}

Json UploadHistory::rows(int id) const {
  const std::int64_t count = std::min<std::int64_t>(intervals_, length);
  Json rows(count, Json::array());
  const auto found = series_.find(id);
  if (found == series_.end()) return rows;
  for (const auto& [number, bytes] : found->second.sent) {
    if (const auto row = count - 1 - (intervals_ - number); row >= 0) rows[row] = bytes;
  }
  return rows;
}

}  // namespace plexus::client::daemon
