#include "client/daemon/library/content.hpp"

#include <algorithm>

#include <libtorrent/add_torrent_params.hpp>
#include <libtorrent/bencode.hpp>
#include <libtorrent/entry.hpp>
#include <libtorrent/torrent_handle.hpp>
#include <libtorrent/torrent_info.hpp>
#include <libtorrent/torrent_status.hpp>

#include "client/base/quantities.hpp"
#include "client/base/text.hpp"
#include "client/daemon/library/settings.hpp"
#include "protocol_ext/endpoint.hpp"

namespace plexus::client::daemon {
namespace {

constexpr std::size_t most_kept_peers = 50;

void keep_peers(Record& record, const std::vector<lt::tcp::endpoint>& peers) {
  record.peers.clear();
  for (std::size_t i = 0; i < std::min(peers.size(), most_kept_peers); ++i) {
    record.peers.push_back(protocol_ext::to_string(protocol_ext::from_asio(peers[i])));
  }
}

std::vector<lt::tcp::endpoint> kept_peers(const Record& record) {
  std::vector<lt::tcp::endpoint> peers;
  peers.reserve(record.peers.size());
  for (const std::string& peer : record.peers) {
    peers.push_back(protocol_ext::to_asio(parse_endpoint(peer)));
  }
  return peers;
}

lt::bitfield bits_from_base64(const std::string& text, int size) {
  std::string bytes = from_base64(text).value_or("");
  bytes.resize((size + 7) / 8);
  return {bytes.data(), size};
}

lt::download_priority_t file_priority(FileChoice choice) {
  if (!choice.wanted) return lt::dont_download;
  if (choice.priority == Priority::normal) return lt::default_priority;
  return choice.priority == Priority::high ? lt::top_priority : lt::low_priority;
}

void add_kept_pieces(const Record& record, lt::add_torrent_params& params) {
  params.have_pieces = pieces_of(record, *params.ti);
  const int blocks = std::max(1, params.ti->piece_length() / static_cast<int>(choker::block_size));
  for (const auto& [piece, bits] : record.blocks) {
    params.unfinished_pieces[lt::piece_index_t(piece)] = bits_from_base64(bits, blocks);
  }
}

// A link must be able to name its target, and no file may take another's name.
std::set<int> parted_files(const std::filesystem::path& folder,
                           const std::vector<ListedFile>& files) {
  if (std::ranges::any_of(files, &ListedFile::is_link)) return {};
  std::set<std::string> paths;
  for (const ListedFile& file : files) paths.insert(file.path);
  std::set<int> parted;
  for (const ListedFile& file : files) {
    const std::string path = file.path + part_ending;
    const auto below = paths.lower_bound(path + "/");
    const bool is_free = !paths.contains(path) &&
                         (below == paths.end() || !below->starts_with(path + "/")) &&
                         path.size() - (path.rfind('/') + 1) <= NAME_MAX;
    if (std::error_code ignored;
        file.size > 0 && is_free && !exists(symlink_status(folder / file.path, ignored))) {
      parted.insert(file.index);
    }
  }
  return parted;
}

}  // namespace

Record record_of(const Source& source) {
  Record record{.hash = source.hash(),
                .hash_v1 = source.hash_v1,
                .hash_v2 = source.hash_v2,
                .name = valid_utf8(source.title()),
                .web_seeds = source.params->url_seeds,
                .torrent_urls = source.torrent_urls};
  keep_peers(record, source.params->peers);
  const auto& priorities = source.params->file_priorities;
  for (int index = 0; index < std::ssize(priorities); ++index) {
    if (priorities[index] != lt::dont_download) record.link_files.push_back(index);
  }
  take_source(record, source);
  return record;
}

void take_source(Record& record, const Source& source) {
  std::map<std::string, int> tiers;
  if (source.metadata) {
    for (const lt::announce_entry& entry : source.metadata->trackers())
      tiers[entry.url] = record.next_tier() + entry.tier;
  }
  for (const std::string& url : source.trackers) {
    if (record.trackers.size() == most_trackers) break;
    if (!tracker_url(url)) continue;
    record.add_tracker(url, tiers.contains(url) ? tiers[url] : record.next_tier());
  }
  if (!source.metadata) return;
  if (!source.hash_v1.empty()) record.hash_v1 = source.hash_v1;
  if (!source.hash_v2.empty()) record.hash_v2 = source.hash_v2;
  record.name = source.name;
  record.has_metadata = true;
  record.torrent_urls.clear();
  if (record.link_files.empty()) return;
  for (const ListedFile& file : list_files(*source.metadata)) {
    record.choices.push_back(
        {std::binary_search(record.link_files.begin(), record.link_files.end(), file.index)});
  }
  record.link_files.clear();
}

Metadata as_renamed(Metadata metadata, const Record& record) {
  if (record.renamed.empty()) return metadata;
  auto renamed = std::make_shared<lt::torrent_info>(*metadata);
  for (const auto& [index, path] : record.renamed) {
    if (index >= 0 && index < renamed->num_files())
      renamed->rename_file(lt::file_index_t(index), path);
  }
  return renamed;
}

// RPC and the journal can only name what is UTF-8.
Metadata as_found(Metadata metadata, Record& record, bool will_write) {
  metadata = spelled_for(std::move(metadata), record.folder, will_write,
                         {.text = Spelling::Text::everywhere, .colon_in_top_name = false},
                         record.part_names ? part_ending : "");
  if (record.renamed.empty()) record.name = valid_utf8(metadata->name());
  metadata = as_renamed(std::move(metadata), record);
  record.parted =
      record.part_names ? parted_files(record.folder, list_files(*metadata)) : std::set<int>();
  if (record.parted.empty()) return metadata;
  auto parted = std::make_shared<lt::torrent_info>(*metadata);
  for (const int index : record.parted) {
    const lt::file_index_t file(index);
    parted->rename_file(file, metadata->files().file_path(file) + part_ending);
  }
  return parted;
}

Source describe(const Record& record, const Metadata& metadata) {
  Source source{.name = record.name,
                .hash_v1 = record.hash_v1,
                .hash_v2 = record.hash_v2,
                .web_seeds = record.web_seeds,
                .metadata = metadata,
                .torrent_urls = record.torrent_urls};
  for (const Tracker& tracker : record.trackers) source.trackers.push_back(tracker.url);
  if (!metadata) return source;
  for (const auto& seed : metadata->web_seeds()) source.web_seeds.push_back(seed.url);
  return source;
}

std::vector<lt::download_priority_t> file_priorities(const Record& record,
                                                     const lt::torrent_info& metadata) {
  std::vector<lt::download_priority_t> priorities(metadata.num_files(), lt::dont_download);
  const std::vector<ListedFile> files = list_files(metadata);
  for (std::size_t i = 0; i < files.size(); ++i) {
    priorities[files[i].index] = file_priority(record.choice(i));
  }
  return priorities;
}

Source source_of(const Record& record, const Metadata& metadata, bool for_check) {
  Source source = describe(record, metadata);
  source.trackers.clear();
  lt::add_torrent_params params;
  if (!metadata) {
    const Source bare{.name = record.name, .hash_v1 = record.hash_v1, .hash_v2 = record.hash_v2};
    params = *decode_sources(bare.magnet(), record.hash).at(0).params;
  }
  params.flags = lt::torrent_flags::override_trackers;
  if (metadata) {
    // libtorrent copies it before it changes anything.
    params.ti = std::const_pointer_cast<lt::torrent_info>(metadata);
    if (!record.choices.empty()) params.file_priorities = file_priorities(record, *metadata);
    if (!for_check) add_kept_pieces(record, params);
  }
  if (!for_check) {
    for (const Tracker& tracker : record.trackers) {
      params.trackers.push_back(tracker.url);
      params.tracker_tiers.push_back(std::min(tracker.tier, 255));
    }
    // A private torrent's peers come from its tracker alone (BEP 27).
    if (!metadata || !metadata->priv()) params.peers = kept_peers(record);
    params.max_connections = connection_limit(record);
  }
  source.params = std::make_shared<lt::add_torrent_params>(std::move(params));
  return source;
}

int rate_limit(SpeedLimit limit, int share) {
  const auto own = static_cast<int>(limit.rate().bytes_per_second);
  return own > 0 && share > 0 ? std::min(own, share) : std::max(own, share);
}

// libtorrent takes no limit below two.
int connection_limit(const Record& record) { return std::max(2, record.peer_limit); }

std::string torrent_file_of(const Record& record, const lt::torrent_info& metadata) {
  lt::entry root;
  const auto info = metadata.info_section();
  root["info"] = lt::entry::preformatted_type(info.begin(), info.end());
  if (!metadata.comment().empty()) root["comment"] = metadata.comment();
  if (!metadata.creator().empty()) root["created by"] = metadata.creator();
  if (metadata.creation_date() > 0) root["creation date"] = metadata.creation_date();
  for (const auto& seed : metadata.web_seeds()) {
    const bool plain = seed.type == lt::web_seed_entry::url_seed;
    root[plain ? "url-list" : "httpseeds"].list().emplace_back(seed.url);
  }
  for (const auto& [host, port] : metadata.nodes()) {
    root["nodes"].list().emplace_back(lt::entry::list_type{lt::entry(host), lt::entry(port)});
  }
  int tier = -1;
  for (const Tracker& tracker : record.trackers) {
    if (tier < 0) root["announce"] = tracker.url;
    auto& tiers = root["announce-list"].list();
    if (std::exchange(tier, tracker.tier) != tracker.tier) tiers.emplace_back();
    tiers.back().list().emplace_back(tracker.url);
  }
  const lt::file_storage& files = metadata.files();
  for (const lt::file_index_t file : files.file_range()) {
    if (!metadata.v2() || files.pad_file_at(file) ||
        files.file_size(file) <= files.piece_length()) {
      continue;
    }
    if (const auto layer = metadata.piece_layer(file); !layer.empty()) {
      root["piece layers"][files.root(file).to_string()] = std::string(layer.begin(), layer.end());
    }
  }
  std::string bytes;
  lt::bencode(std::back_inserter(bytes), root);
  return bytes;
}

std::string_view bytes_of(const lt::bitfield& bits) {
  return {bits.data(), static_cast<std::size_t>((bits.size() + 7) / 8)};
}

Pieces pieces_of(const Record& record, const lt::torrent_info& metadata) {
  if (record.pieces == "all") return Pieces(metadata.num_pieces(), true);
  return bits_from_base64(record.pieces, metadata.num_pieces());
}

void keep_pieces(Record& record, const Pieces& pieces) {
  record.pieces = pieces.none_set() ? "" : pieces.all_set() ? "all" : to_base64(bytes_of(pieces));
  record.blocks.clear();
}

void keep_state(Record& record, const lt::add_torrent_params& state) {
  keep_pieces(record, state.have_pieces);
  for (const auto& [piece, blocks] : state.unfinished_pieces) {
    record.blocks[static_cast<int>(piece)] = to_base64(bytes_of(blocks));
  }
  if (!state.peers.empty()) keep_peers(record, state.peers);
}

// libtorrent's sequence always begins at piece 0, but those of top priority come before it.
void steer_to(const lt::torrent_handle& download, int first, int count) {
  const Pieces held = download.status(lt::torrent_handle::query_pieces).pieces;
  const std::vector<lt::download_priority_t> priorities = download.get_piece_priorities();
  const int end = std::min(held.size(), static_cast<int>(priorities.size()));
  std::vector<std::pair<lt::piece_index_t, lt::download_priority_t>> next;
  for (int piece = first; piece < end && std::ssize(next) < count; ++piece) {
    if (held[lt::piece_index_t(piece)] || priorities[piece] == lt::dont_download) continue;
    next.emplace_back(lt::piece_index_t(piece), lt::top_priority);
  }
  download.prioritize_pieces(next);
}

choker::Bytes bytes_held(const lt::torrent_info& metadata, const ListedFile& file,
                         const Pieces& pieces) {
  const choker::Bytes start = metadata.files().file_offset(lt::file_index_t(file.index));
  const choker::Bytes length = metadata.piece_length();
  const PieceSpan span = pieces_under(metadata, file);
  choker::Bytes held = 0;
  for (auto piece = span.begin; piece < span.end; ++piece) {
    if (piece >= pieces.end_index() || !pieces[piece]) continue;
    const choker::Bytes from = static_cast<int>(piece) * length;
    held += std::min(from + length, start + file.size) - std::max(from, start);
  }
  return held;
}

}  // namespace plexus::client::daemon
