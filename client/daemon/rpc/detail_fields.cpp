#include <algorithm>
#include <map>

#include <libtorrent/announce_entry.hpp>
#include <libtorrent/peer_info.hpp>
#include <libtorrent/torrent_info.hpp>
#include <libtorrent/torrent_status.hpp>

#include "client/base/text.hpp"
#include "client/base/url.hpp"
#include "client/daemon/rpc/fields.hpp"
#include "protocol_ext/endpoint.hpp"

namespace plexus::client::daemon {
namespace {

// Null unless libtorrent knows more of the pieces than the record does.
const lt::torrent_handle* download_of(const Subject& subject) {
  const Transfer* transfer = subject.torrent.transfer();
  const bool downloads = transfer != nullptr && transfer->phase() >= Phase::downloading;
  return downloads && !transfer->complete() ? &transfer->handle() : nullptr;
}

// For strangers' words, which some web interfaces put into their page as they are.
std::string without_markup(std::string text) {
  std::replace_if(
      text.begin(), text.end(), [](char c) { return c == '<' || c == '>' || c == '"'; }, '\'');
  return text;
}

// Files and pieces

Pieces pieces_now(const Subject& subject) {
  if (!subject.torrent.metadata()) return {};
  const lt::torrent_handle* download = download_of(subject);
  return download != nullptr ? download->status(lt::torrent_handle::query_pieces).pieces
                             : pieces_of(subject.record, *subject.torrent.metadata());
}

// `describe` gets the file, the choice, and the bytes that are here.
template <typename Describe>
Json for_each_file(const Subject& subject, Describe describe) {
  const Pieces pieces = pieces_now(subject);
  Json list = Json::array();
  for (const ListedFile& file : subject.torrent.files()) {
    list.push_back(describe(file, subject.record.choice(list.size()),
                            bytes_held(*subject.torrent.metadata(), file, pieces)));
  }
  return list;
}

Json files_json(const Subject& subject) {
  return for_each_file(subject, [](const ListedFile& file, FileChoice, choker::Bytes held) {
    return Json{{"name", file.path}, {"length", file.size}, {"bytesCompleted", held}};
  });
}

Json file_stats_json(const Subject& subject) {
  return for_each_file(subject, [](const ListedFile&, FileChoice choice, choker::Bytes held) {
    return Json{{"bytesCompleted", held}, {"wanted", choice.wanted}, {"priority", choice.priority}};
  });
}

// As numbers, which is how Transmission writes both.
template <auto Member>
Json choices_json(const Subject& subject) {
  Json list = Json::array();
  for (int file = 0; file < subject.torrent.sizes().files; ++file) {
    list.push_back(static_cast<int>(subject.record.choice(file).*Member));
  }
  return list;
}

std::vector<int> availability(const Subject& subject) {
  const Pieces pieces = pieces_now(subject);
  std::vector<int> counts;
  if (const lt::torrent_handle* download = download_of(subject))
    download->piece_availability(counts);
  counts.resize(pieces.size());
  for (const lt::piece_index_t piece : pieces.range()) {
    if (pieces[piece]) counts[static_cast<int>(piece)] = -1;
  }
  return counts;
}

Json wanted_bytes_on_offer(const Subject& subject) {
  if (download_of(subject) == nullptr) return 0;
  const std::vector<int> counts = availability(subject);
  Pieces offered(static_cast<int>(counts.size()));
  for (const lt::piece_index_t piece : offered.range()) {
    if (counts[static_cast<int>(piece)] > 0) offered.set_bit(piece);
  }
  choker::Bytes bytes = 0;
  std::size_t number = 0;
  for (const ListedFile& file : subject.torrent.files()) {
    if (!subject.record.choice(number++).wanted) continue;
    bytes += bytes_held(*subject.torrent.metadata(), file, offered);
  }
  return std::min(bytes, subject.torrent.sizes().wanted - subject.torrent.sizes().done);
}

// Peers

std::vector<lt::peer_info> connections_of(const Subject& subject) {
  std::vector<lt::peer_info> peers;
  const Transfer* transfer = subject.torrent.transfer();
  if (transfer == nullptr || transfer->at_rest()) return peers;
  transfer->handle().get_peer_info(peers);
  std::erase_if(peers, [&](const lt::peer_info& peer) {
    return peer.connection_type != lt::peer_info::standard_bittorrent ||
           (peer.flags & (lt::peer_info::connecting | lt::peer_info::handshake));
  });
  return peers;
}

// libtorrent's idea of a peer's interest and of our choke is not the true one; the choker's is.
protocol_ext::PeerReport choker_view(const Subject& subject, const lt::peer_info& peer) {
  const choker::Endpoint endpoint = protocol_ext::from_asio(peer.ip);
  protocol_ext::PeerReport found;
  for (const auto& report : subject.torrent.transfer()->status().choking.peers) {
    if (report.endpoint == endpoint) return report;
    if (report.endpoint.address == endpoint.address) found = report;  // under its listen port
  }
  return found;
}

Json peer_json(const lt::peer_info& peer, const protocol_ext::PeerReport& view) {
  using Info = lt::peer_info;
  const auto has = [&](lt::peer_flags_t flags) { return static_cast<bool>(peer.flags & flags); };
  const bool we_want = has(Info::interesting);
  const bool we_are_choked = has(Info::remote_choked);
  const bool served = view.served.has_value();
  const bool encrypted = has(Info::rc4_encrypted | Info::plaintext_encrypted);
  const bool incoming = !has(Info::local_connection);
  std::string flags;
  if (has(Info::utp_socket)) flags += 'T';
  if (view.served == choker::Reason::probe) flags += 'O';
  if (we_want) flags += we_are_choked ? 'd' : 'D';
  if (view.interested) flags += served ? 'U' : 'u';
  if (!we_are_choked && !we_want) flags += 'K';
  if (served && !view.interested) flags += '?';
  if (encrypted) flags += 'E';
  if (peer.source & Info::dht) flags += 'H';
  if (peer.source & Info::pex) flags += 'X';
  if (incoming) flags += 'I';
  return {{"address", peer.ip.address().to_string()},
          {"port", peer.ip.port()},
          {"clientName", without_markup(printable(peer.client))},
          {"clientIsChoked", we_are_choked},
          {"clientIsInterested", we_want},
          {"peerIsChoked", !served},
          {"peerIsInterested", view.interested},
          {"isDownloadingFrom", we_want && !we_are_choked},
          {"isUploadingTo", view.interested && served},
          {"isEncrypted", encrypted},
          {"isIncoming", incoming},
          {"isUTP", has(Info::utp_socket)},
          {"flagStr", flags},
          {"progress", peer.progress_ppm / 1e6},
          {"rateToClient", peer.payload_down_speed},
          {"rateToPeer", peer.payload_up_speed}};
}

Json peers_json(const Subject& subject) {
  Json list = Json::array();
  for (const lt::peer_info& peer : connections_of(subject)) {
    list.push_back(peer_json(peer, choker_view(subject, peer)));
  }
  return list;
}

Json peer_sources_json(const Subject& subject) {
  using Info = lt::peer_info;
  std::map<std::string, int> counts{{"fromCache", 0},  {"fromDht", 0},  {"fromIncoming", 0},
                                    {"fromLpd", 0},    {"fromLtep", 0}, {"fromPex", 0},
                                    {"fromTracker", 0}};
  for (const Info& peer : connections_of(subject)) {
    ++counts[!(peer.flags & Info::local_connection) ? "fromIncoming"
             : peer.source & Info::lsd              ? "fromLpd"
             : peer.source & Info::tracker          ? "fromTracker"
             : peer.source & Info::dht              ? "fromDht"
             : peer.source & Info::pex              ? "fromPex"
                                                    : "fromCache"];
  }
  return counts;
}

// Trackers

// BEP 48.
std::string scrape_url(std::string url) {
  if (url.starts_with("udp://")) return url;
  constexpr std::string_view announce = "/announce";
  const std::size_t at = url.rfind('/', url.find('?'));
  if (at == std::string::npos || url.compare(at, announce.size(), announce) != 0) return {};
  return url.replace(at, announce.size(), "/scrape");
}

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
  if (subject.torrent.transfer() == nullptr || subject.record.trackers.empty()) return by_url;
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

// We never scrape: the counts come with the answers to announces.
Json tracker_stats_json(const Subject& subject) {
  enum State : std::uint8_t { inactive = 0, waiting = 1, active = 3 };
  auto by_url = announcing(subject);
  Json list = Json::array();
  for (const Tracker& tracker : subject.record.trackers) {
    const Announcing& now = by_url[tracker.url];
    const TrackerLog::Entry last = subject.torrent.tracker_log().of(tracker.url);
    const bool in_use = now.updating || now.next_at > 0;
    list.push_back(tracker_json(tracker));
    list.back().update({{"host", url_origin(tracker.url)},
                        {"announceState", now.updating ? active
                                          : in_use     ? waiting
                                                       : inactive},
                        {"isBackup", !in_use && subject.torrent.transfer() != nullptr},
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
                        {"scrapeState", inactive},
                        {"hasScraped", false},
                        {"lastScrapeStartTime", 0},
                        {"lastScrapeTime", 0},
                        {"lastScrapeSucceeded", false},
                        {"lastScrapeTimedOut", false},
                        {"lastScrapeResult", ""},
                        {"nextScrapeTime", 0}});
  }
  return list;
}

Json manual_announce_time(const Subject& subject) {
  std::int64_t earliest = -1;
  for (const auto& [url, state] : announcing(subject)) {
    if (earliest < 0 || state.allowed_at < earliest) earliest = state.allowed_at;
  }
  return earliest;
}

}  // namespace

const std::vector<Field>& detail_fields() {
  static const std::vector<Field> fields{
      {"availability", [](const Subject& subject) -> Json { return availability(subject); }},
      {"desiredAvailable", wanted_bytes_on_offer},
      {"files", files_json},
      {"fileStats", file_stats_json},
      {"manualAnnounceTime", manual_announce_time},
      {"peers", peers_json},
      {"peersFrom", peer_sources_json},
      {"pieces",
       [](const Subject& subject) -> Json { return to_base64(bytes_of(pieces_now(subject))); }},
      {"priorities", choices_json<&FileChoice::priority>},
      {"trackerList", tracker_list},
      {"trackers", trackers_json},
      {"trackerStats", tracker_stats_json},
      {"wanted", choices_json<&FileChoice::wanted>},
  };
  return fields;
}

}  // namespace plexus::client::daemon
