#include <algorithm>
#include <map>

#include <libtorrent/peer_info.hpp>
#include <libtorrent/torrent_info.hpp>
#include <libtorrent/torrent_status.hpp>

#include "client/base/text.hpp"
#include "client/daemon/rpc/fields.hpp"
#include "client/net/media_type.hpp"
#include "protocol_ext/endpoint.hpp"

namespace plexus::client::daemon {
namespace {

// Null unless libtorrent knows more of the pieces than the record does.
const lt::torrent_handle* download_of(const Subject& subject) {
  const Transfer* transfer = subject.torrent.transfer();
  const bool downloads = transfer != nullptr && transfer->phase() >= Phase::downloading;
  return downloads && !transfer->complete() ? &transfer->handle() : nullptr;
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
  return for_each_file(subject, [&](const ListedFile& file, FileChoice, choker::Bytes held) {
    const lt::torrent_info& metadata = *subject.torrent.metadata();
    const choker::Bytes start = metadata.files().file_offset(lt::file_index_t(file.index));
    const choker::Bytes last = start + std::max<choker::Bytes>(file.size, 1) - 1;
    const auto piece_at = [&](choker::Bytes offset) {
      return std::min<choker::Bytes>(offset / metadata.piece_length(), metadata.num_pieces() - 1);
    };
    return Json{{"name", subject.torrent.final_path(file)},
                {"length", file.size},
                {"bytesCompleted", held},
                {"begin_piece", piece_at(start)},
                {"end_piece", piece_at(last) + 1}};
  });
}

Json bytes_by_file(const Subject& subject) {
  return for_each_file(subject,
                       [](const ListedFile&, FileChoice, choker::Bytes held) { return held; });
}

// The type that most of its bytes have.
Json primary_media_type(const Subject& subject) {
  const std::string unknown = media_type("");
  std::map<std::string, choker::Bytes> sizes{{unknown, 0}};
  for (const ListedFile& file : subject.torrent.files()) {
    const std::string type = media_type(subject.torrent.final_path(file));
    if (type != unknown) sizes[type] += file.size;
  }
  return std::ranges::max_element(sizes, {}, [](const auto& entry) { return entry.second; })->first;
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
  const lt::torrent_handle* download = download_of(subject);
  if (download == nullptr) return 0;
  const std::vector<lt::download_priority_t> priorities = download->get_piece_priorities();
  const std::vector<int> counts = availability(subject);
  Pieces offered(static_cast<int>(counts.size()));
  for (const lt::piece_index_t piece : offered.range()) {
    const auto at = static_cast<std::size_t>(static_cast<int>(piece));
    if (counts[at] > 0 && at < priorities.size() && priorities[at] != lt::dont_download)
      offered.set_bit(piece);
  }
  choker::Bytes bytes = 0;
  for (const ListedFile& file : subject.torrent.files())
    bytes += bytes_held(*subject.torrent.metadata(), file, offered);
  return std::min(bytes, subject.torrent.sizes().left());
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
          {"peer_id", to_base64(peer.pid.to_string())},
          {"bytes_to_client", peer.total_download},
          {"bytes_to_peer", peer.total_upload},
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

}  // namespace

std::string without_markup(std::string text) {
  std::replace_if(
      text.begin(), text.end(), [](char c) { return c == '<' || c == '>' || c == '"'; }, '\'');
  return text;
}

std::vector<Field> detail_fields() {
  return {
      {"availability", [](const Subject& subject) -> Json { return availability(subject); }},
      {"bytesCompleted", bytes_by_file},
      {"desiredAvailable", wanted_bytes_on_offer},
      {"files", files_json},
      {"fileStats", file_stats_json},
      {"peers", peers_json},
      {"peersFrom", peer_sources_json},
      {"pieces",
       [](const Subject& subject) -> Json { return to_base64(bytes_of(pieces_now(subject))); }},
      {"primary-mime-type", primary_media_type},
      {"priorities", choices_json<&FileChoice::priority>},
      {"wanted", choices_json<&FileChoice::wanted>},
  };
}

}  // namespace plexus::client::daemon
