// The one way in for torrents, whatever form they come in. Everything here throws Failure, naming
// the source and the cause.
#pragma once

#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include <libtorrent/fwd.hpp>
#include <libtorrent/span.hpp>
#include <libtorrent/units.hpp>

#include "client/net/fetch.hpp"
#include "client/torrent/names.hpp"

namespace plexus::client {

inline constexpr choker::Bytes largest_torrent_file = 64 * choker::mib;
inline constexpr choker::Bytes largest_link_text = choker::mib;
inline constexpr int most_pieces = 1 << 21;
inline constexpr int most_servers = 10'000;  // trackers and web seeds of one torrent
inline constexpr int deepest_nesting = 100;
inline constexpr int most_bencoded_values = 10'000'000;

struct Source {
  std::string name;     // untrusted; empty if a link gives none
  std::string hash_v1;  // lower-case hex, or empty
  std::string hash_v2;
  std::vector<std::string> trackers;  // in the order written, each once
  std::vector<std::string> web_seeds;
  Metadata metadata;  // null for a link
  std::shared_ptr<const lt::add_torrent_params> params;
  std::vector<std::string> torrent_urls;  // where a link says that its torrent is

  [[nodiscard]] const std::string& hash() const { return hash_v1.empty() ? hash_v2 : hash_v1; }
  [[nodiscard]] const std::string& title() const { return name.empty() ? hash() : name; }
  [[nodiscard]] std::string magnet() const;
};

// From a torrent's bytes, or text with magnet links or hashes. Reads no file and uses no network.
std::vector<Source> decode_sources(std::string_view content, const std::string& label);

// From what a user names: files of either content, URLs, links, hashes, or "-" for standard
// input. A torrent that is named twice comes once, with the trackers of both.
std::vector<Source> load_sources(const std::vector<std::string>& arguments,
                                 const FetchOptions& options = {});
Source load_one_source(const std::string& argument, const FetchOptions& options = {});

// From the metadata that peers have sent.
Source source_of_info(lt::span<const char> info_section);

// Of the same torrent: `kept` gets the metadata, servers and peers that only the other has.
void merge_source(Source& kept, Source other);
// Those that it lacks, to it and to its params.
void add_servers(Source& source, lt::add_torrent_params& params,
                 const std::vector<std::string>& trackers,
                 const std::vector<std::string>& web_seeds);

struct ListedFile {
  int index = 0;     // libtorrent's, which counts padding too
  std::string path;  // below the download folder; untrusted
  choker::Bytes size = 0;
  bool is_link = false;
};

// The files as users see them: without padding. They are numbered from 1 in this order.
std::vector<ListedFile> list_files(const lt::torrent_info& metadata);
choker::Bytes total_size(const std::vector<ListedFile>& files);

struct PieceSpan {
  lt::piece_index_t begin{0};
  lt::piece_index_t end{0};
};
PieceSpan pieces_under(const lt::torrent_info& metadata, const ListedFile& file);

// Throws Failure (bad_input) if libtorrent should not be left to load it.
void limit_info_section(std::string_view bytes, const std::string& label);

}  // namespace plexus::client
