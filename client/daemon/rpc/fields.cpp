#include "client/daemon/rpc/fields.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include <libtorrent/bdecode.hpp>
#include <libtorrent/torrent_info.hpp>

#include "client/daemon/library/arguments.hpp"

namespace plexus::client::daemon {
namespace {

constexpr int not_available = -1;
constexpr int unknown_time = -2;

// Rounded down, so that 1 means all.
double share_of(choker::Bytes part, choker::Bytes all) {
  if (part >= all) return 1;
  return std::min(0.9999,
                  std::floor(1e4 * static_cast<double>(part) / static_cast<double>(all)) / 1e4);
}

const TransferStatus& live_status(const Subject& subject) {
  static const TransferStatus none;
  const Transfer* transfer = subject.torrent.transfer();
  return transfer != nullptr ? transfer->status() : none;
}

template <typename Test>
Json count_peers(const Subject& subject, Test test) {
  const auto& peers = live_status(subject).choking.peers;
  return std::count_if(peers.begin(), peers.end(), test);
}

Json time_left(const Subject& subject) {
  const TransferStatus& status = live_status(subject);
  if (subject.torrent.activity() == Activity::downloading) {
    return status.time_left ? std::llround(choker::to_seconds(*status.time_left)) : unknown_time;
  }
  const auto left = subject.torrent.upload_left();
  if (subject.torrent.activity() != Activity::seeding || !left) return not_available;
  if (status.upload_rate.bytes_per_second < 1) return unknown_time;
  return std::llround(static_cast<double>(*left) / status.upload_rate.bytes_per_second);
}

Json idle_time_left(const Subject& subject) {
  const bool idles = subject.torrent.activity() == Activity::seeding &&
                     live_status(subject).upload_rate == choker::Rate();
  return idles ? subject.torrent.idle_seconds_left().value_or(not_available) : not_available;
}

Json error_number(const Subject& subject) {
  constexpr int warning = 1;
  constexpr int from_tracker = 2;
  constexpr int local = 3;
  if (!subject.torrent.error().empty()) return local;
  if (!subject.torrent.tracker_log().refusal().empty()) return from_tracker;
  return subject.torrent.warning().empty() ? 0 : warning;
}

Json error_text(const Subject& subject) {
  if (!subject.torrent.error().empty()) return subject.torrent.error();
  const std::string refusal = subject.torrent.tracker_log().refusal();
  return refusal.empty() ? subject.torrent.warning() : refusal;
}

Json metadata_share(const Subject& subject) {
  return subject.torrent.metadata() ? 1 : std::min(0.99, subject.torrent.task_progress());
}

Json check_share(const Subject& subject) {
  return subject.torrent.activity() == Activity::checking ? subject.torrent.task_progress() : 0;
}

Json upload_ratio(const Subject& subject) {
  const bool has_any = subject.record.downloaded > 0 || subject.torrent.sizes().done > 0;
  return has_any ? std::floor(1e4 * subject.torrent.ratio()) / 1e4 : not_available;
}

Json source_tag(const Subject& subject) {
  const Metadata& metadata = subject.torrent.metadata();
  if (!metadata) return "";
  lt::error_code error;
  const lt::bdecode_node info = lt::bdecode(metadata->info_section(), error, nullptr,
                                            2 * deepest_nesting, most_bencoded_values);
  return error ? "" : std::string(info.dict_find_string_value("source"));
}

template <auto Member>
Json recorded(const Subject& subject) {
  return subject.record.*Member;
}

template <auto Member>
Json size_of(const Subject& subject) {
  return subject.torrent.sizes().*Member;
}

template <auto Getter>
Json described(const Subject& subject) {
  const lt::torrent_info* metadata = subject.torrent.metadata().get();
  using Value = std::decay_t<decltype((metadata->*Getter)())>;
  return metadata != nullptr ? (metadata->*Getter)() : Value();
}

}  // namespace

std::vector<Field> all_fields() {
  using Sizes = Torrent::Sizes;
  using S = const Subject&;
  std::vector<Field> fields{
      {"activityDate", recorded<&Record::active_at>},
      {"addedDate", recorded<&Record::added_at>},
      {"bandwidthPriority", recorded<&Record::priority>},
      {"comment", described<&lt::torrent_info::comment>},
      {"corruptEver", recorded<&Record::corrupt>},
      {"creator", described<&lt::torrent_info::creator>},
      {"dateCreated", described<&lt::torrent_info::creation_date>},
      {"doneDate", recorded<&Record::done_at>},
      {"downloadDir", [](S s) -> Json { return s.record.final_folder(); }},
      {"downloadedEver", recorded<&Record::downloaded>},
      {"downloadLimit", [](S s) -> Json { return s.record.download_limit.kilobytes; }},
      {"downloadLimited", [](S s) -> Json { return s.record.download_limit.on; }},
      {"editDate", recorded<&Record::edited_at>},
      {"error", error_number},
      {"errorString", error_text},
      {"eta", time_left},
      {"etaIdle", idle_time_left},
      {"file-count", [](S s) -> Json { return s.torrent.sizes().files; }},
      {"group", recorded<&Record::group>},
      {"hashString", recorded<&Record::hash>},
      {"haveUnchecked", size_of<&Sizes::unchecked>},
      {"haveValid", size_of<&Sizes::valid>},
      {"honorsSessionLimits", recorded<&Record::honours_session_limits>},
      {"id", recorded<&Record::id>},
      {"isFinished", [](S s) -> Json { return s.record.reached_goal && s.torrent.whole(); }},
      {"isPrivate", described<&lt::torrent_info::priv>},
      {"isStalled", [](S s) -> Json { return s.torrent.stalled(); }},
      {"labels", recorded<&Record::labels>},
      {"leftUntilDone", [](S s) -> Json { return s.torrent.sizes().left(); }},
      {"magnetLink", [](S s) -> Json { return describe(s.record, s.torrent.metadata()).magnet(); }},
      {"maxConnectedPeers", recorded<&Record::peer_limit>},
      {"metadataPercentComplete", metadata_share},
      {"name", recorded<&Record::name>},
      {"peer-limit", recorded<&Record::peer_limit>},
      {"peersConnected", [](S s) -> Json { return live_status(s).choking.peers.size(); }},
      {"peersGettingFromUs",
       [](S s) {
         return count_peers(s, [](const auto& peer) { return peer.served && peer.interested; });
       }},
      {"peersSendingToUs",
       [](S s) {
         return count_peers(
             s, [&](const auto& peer) { return !peer.choking_us && !s.torrent.whole(); });
       }},
      {"percentComplete",
       [](S s) -> Json {
         const Sizes& sizes = s.torrent.sizes();
         return s.torrent.metadata() ? share_of(sizes.valid + sizes.unchecked, sizes.total) : 0;
       }},
      {"percentDone",
       [](S s) -> Json {
         const Sizes& sizes = s.torrent.sizes();
         return s.torrent.metadata() ? share_of(sizes.valid + sizes.unchecked, sizes.when_done) : 0;
       }},
      {"pieceCount", described<&lt::torrent_info::num_pieces>},
      {"pieceSize", described<&lt::torrent_info::piece_length>},
      {"queuePosition", [](S s) -> Json { return s.torrent.position; }},
      {"rateDownload",
       [](S s) -> Json { return std::llround(live_status(s).download_rate.bytes_per_second); }},
      {"rateUpload",
       [](S s) -> Json { return std::llround(live_status(s).upload_rate.bytes_per_second); }},
      {"recheckProgress", check_share},
      {"secondsDownloading", [](S s) -> Json { return s.record.downloading.read(s.uptime); }},
      {"secondsSeeding", [](S s) -> Json { return s.record.seeding.read(s.uptime); }},
      {"seedIdleLimit", recorded<&Record::idle_minutes>},
      {"seedIdleMode", recorded<&Record::idle_mode>},
      {"seedRatioLimit", recorded<&Record::ratio_limit>},
      {"seedRatioMode", recorded<&Record::ratio_mode>},
      {"sequential_download", [](S s) -> Json { return s.torrent.is_sequential(); }},
      {"sequential_download_from_piece", recorded<&Record::first_piece>},
      {"sizeWhenDone", size_of<&Sizes::when_done>},
      {"source", source_tag},
      {"startDate", [](S s) -> Json { return s.torrent.started_at(); }},
      {"status", [](S s) -> Json { return s.torrent.activity(); }},
      {"torrentFile",
       [](S s) -> Json { return s.torrent.metadata() ? s.torrent.metadata_path().string() : ""; }},
      {"totalSize", size_of<&Sizes::total>},
      {"uploadedEver", recorded<&Record::uploaded>},
      {"uploadLimit", [](S s) -> Json { return s.record.upload_limit.kilobytes; }},
      {"uploadLimited", [](S s) -> Json { return s.record.upload_limit.on; }},
      {"uploadRatio", upload_ratio},
      {"webseedsSendingToUs", [](S s) -> Json { return live_status(s).web_seeds; }},
      {"webseeds", [](S s) -> Json { return describe(s.record, s.torrent.metadata()).web_seeds; }},
  };
  for (const std::vector<Field>& more : {detail_fields(), tracker_fields()})
    fields.insert(fields.end(), more.begin(), more.end());
  return fields;
}

std::vector<Field> fields_named(const std::vector<std::string>& names) {
  static const std::map<std::string, Field> known = [] {
    std::map<std::string, Field> by_name;
    for (const Field& field : all_fields()) by_name.emplace(current_spelling(field.name), field);
    return by_name;
  }();
  std::vector<Field> fields;
  for (const std::string& name : names) {
    const auto found = known.find(current_spelling(name));
    if (found != known.end() && std::ranges::count(fields, found->second.name, &Field::name) == 0) {
      fields.push_back(found->second);
    }
  }
  return fields;
}

}  // namespace plexus::client::daemon
