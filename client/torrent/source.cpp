#include "client/torrent/source.hpp"

#include <algorithm>
#include <filesystem>
#include <map>
#include <set>

#include <fmt/format.h>
#include <libtorrent/add_torrent_params.hpp>
#include <libtorrent/magnet_uri.hpp>
#include <libtorrent/torrent_info.hpp>
#include <unistd.h>

#include "client/base/failure.hpp"
#include "client/base/files.hpp"
#include "client/base/gzip.hpp"
#include "client/base/quantities.hpp"
#include "client/base/text.hpp"
#include "client/base/url.hpp"
#include "client/torrent/file_limits.hpp"
#include "client/torrent/link.hpp"
#include "client/torrent/magnet.hpp"

namespace plexus::client {
namespace {

[[noreturn]] void refuse_source(const std::string& label, std::string_view cause) {
  throw Failure(ExitCode::bad_input, fmt::format("{} {}", label, cause));
}

std::vector<std::string> each_once(std::vector<std::string> urls) {
  std::set<std::string> seen{""};
  for (std::string& url : urls) url = std::string(trim(url));
  std::erase_if(urls, [&](const std::string& url) { return !seen.insert(url).second; });
  return urls;
}

Source describe_params(lt::add_torrent_params params) {
  const lt::info_hash_t hashes = params.ti ? params.ti->info_hashes() : params.info_hashes;
  Source source{.name = params.ti ? params.ti->name() : params.name,
                .hash_v1 = hashes.has_v1() ? to_hex(hashes.v1.to_string()) : "",
                .hash_v2 = hashes.has_v2() ? to_hex(hashes.v2.to_string()) : "",
                .trackers = each_once(params.trackers),
                .web_seeds = each_once(params.url_seeds),
                .metadata = params.ti};
  source.params = std::make_shared<lt::add_torrent_params>(std::move(params));
  return source;
}

// libtorrent compares each with all the others.
void limit_servers(const Source& source, const std::string& label) {
  if (std::ssize(source.trackers) + std::ssize(source.web_seeds) <= most_servers) return;
  refuse_source(label,
                fmt::format("has more than the limit of {} trackers and web seeds", most_servers));
}

void limit_files(const lt::bdecode_node& info, const std::string& label) {
  if (const std::string excess = excess_in_files(info); !excess.empty()) {
    refuse_source(label, excess);
  }
}

Source from_magnet(const std::string& strict_uri) {
  Source source = describe_params(lt::parse_magnet_uri(strict_uri));
  source.torrent_urls = each_once(torrent_urls_in(strict_uri));
  limit_servers(source, "the magnet link");
  return source;
}

// libtorrent shuffles each tier, as BEP 12 asks; a description should not change between runs.
std::vector<std::string> trackers_as_written(const lt::bdecode_node& root) {
  std::vector<std::string> urls;
  const lt::bdecode_node tiers = root.dict_find_list("announce-list");
  for (int i = 0; tiers && i < tiers.list_size(); ++i) {
    const lt::bdecode_node tier = tiers.list_at(i);
    for (int j = 0; tier.type() == lt::bdecode_node::list_t && j < tier.list_size(); ++j) {
      urls.emplace_back(tier.list_string_value_at(j));
    }
  }
  urls = each_once(std::move(urls));
  return urls.empty() ? each_once({std::string(root.dict_find_string_value("announce"))}) : urls;
}

lt::bdecode_node decode_bencoding(std::string_view bytes, const std::string& label) {
  lt::error_code error;
  int position = 0;
  lt::bdecode_node root = lt::bdecode({bytes.data(), std::ssize(bytes)}, error, &position,
                                      deepest_nesting, most_bencoded_values);
  if (!error) return root;
  if (error == lt::bdecode_errors::depth_exceeded) {
    refuse_source(label, fmt::format("is nested deeper than the limit of {}", deepest_nesting));
  }
  if (error == lt::bdecode_errors::limit_exceeded) {
    refuse_source(label, "holds more or larger values than a torrent may");
  }
  if (error == lt::bdecode_errors::unexpected_eof || position >= std::ssize(bytes)) {
    refuse_source(label, fmt::format("is cut short: it ends after {} bytes", bytes.size()));
  }
  refuse_source(label, fmt::format("is damaged at byte {}: {}", position, error.message()));
}

// Transmission 3 saves a link as a torrent that has "magnet-info" in place of "info".
Source from_magnet_info(const lt::bdecode_node& root, const std::string& label) {
  const lt::bdecode_node link = root.dict_find_dict("magnet-info");
  const lt::string_view hash = link.dict_find_string_value("info_hash");
  if (std::ssize(hash) != lt::sha1_hash::size() || lt::sha1_hash(hash.data()).is_all_zeros()) {
    refuse_source(label, "is a link that Transmission saved, but has no valid info-hash");
  }
  Source saved{.name = std::string(link.dict_find_string_value("display-name")),
               .hash_v1 = to_hex(std::string(hash)),
               .trackers = trackers_as_written(root),
               .web_seeds = {std::string(root.dict_find_string_value("url-list"))}};
  saved.trackers.emplace_back(root.dict_find_string_value("announce"));
  const lt::bdecode_node seeds = root.dict_find_list("url-list");
  for (int i = 0; seeds && i < seeds.list_size(); ++i) {
    saved.web_seeds.emplace_back(seeds.list_string_value_at(i));
  }
  saved.trackers = each_once(std::move(saved.trackers));
  saved.web_seeds = each_once(std::move(saved.web_seeds));
  limit_servers(saved, label);
  return from_magnet(saved.magnet());
}

std::vector<Source> from_torrent(std::string_view bytes, const std::string& label) {
  const lt::bdecode_node root = decode_bencoding(bytes, label);
  if (!root.dict_find_dict("info")) {
    if (root.dict_find_dict("magnet-info")) return {from_magnet_info(root, label)};
    // rTorrent saves links in this form, and a tracker may refuse a download in that one.
    const auto links = find_links(std::string(root.dict_find_string_value("magnet-uri")));
    if (links.size() == 1 && links[0].kind == Link::Kind::magnet)
      return {from_magnet(links[0].uri)};
    if (const std::string reason(root.dict_find_string_value("failure reason")); !reason.empty()) {
      refuse_source(label, "is not a torrent but a tracker's refusal: " + quote(reason));
    }
    refuse_source(label, "is not a torrent: it has no 'info' section");
  }
  limit_files(root.dict_find_dict("info"), label);
  lt::add_torrent_params params;
  try {
    params.ti = std::make_shared<lt::torrent_info>(
        root, lt::load_torrent_limits{.max_pieces = most_pieces});
  } catch (const lt::system_error& error) {
    if (error.code() == lt::errors::too_many_pieces_in_torrent) {
      refuse_source(label, fmt::format("has more than the limit of {} pieces", most_pieces));
    }
    refuse_source(label, "is not a valid torrent: " + error.code().message());
  }
  params.ti = std::const_pointer_cast<lt::torrent_info>(spelled(params.ti));
  Source source = describe_params(std::move(params));
  source.trackers = trackers_as_written(root);
  for (const auto& seed : source.metadata->web_seeds()) source.web_seeds.push_back(seed.url);
  limit_servers(source, label);
  return {source};
}

// "d" and a key's length. A hash in hex may start so too, but has no colon.
bool starts_as_torrent(std::string_view bytes) {
  if (!bytes.starts_with('d')) return false;
  const std::size_t end = bytes.find_first_not_of("0123456789", 1);
  return end == std::string_view::npos ? bytes.size() < 4 : end > 1 && bytes[end] == ':';
}

// Null options: URLs are not followed.
std::vector<Source> from_links(const std::vector<Link>& links, const FetchOptions* options) {
  std::vector<Source> sources;
  for (const Link& link : links) {
    if (link.kind == Link::Kind::magnet) {
      sources.push_back(from_magnet(link.uri));
    } else if (options != nullptr) {
      const auto fetched = decode_sources(fetch(link.uri, largest_torrent_file, *options),
                                          "the answer from " + url_origin(link.uri));
      sources.insert(sources.end(), fetched.begin(), fetched.end());
    }
  }
  return sources;
}

std::vector<Source> from_content(std::string_view content, const std::string& label,
                                 const FetchOptions* options) {
  // Careless web servers send a byte-order mark or blank lines first.
  std::string_view bytes = content.substr(content.starts_with("\ufeff") ? 3 : 0);
  bytes.remove_prefix(std::min(bytes.find_first_not_of(" \t\r\n"), bytes.size()));
  if (starts_as_torrent(bytes)) return from_torrent(bytes, label);
  if (is_gzip(content)) {
    const std::string plain = gunzip(content, label, largest_torrent_file);
    if (is_gzip(plain)) refuse_source(label, "is compressed twice: unpack it first");
    return from_content(plain, label, options);
  }
  if (content.starts_with("PK\3\4")) refuse_source(label, "is a zip archive: unpack it first");

  const std::string text = decode_text(content.substr(0, largest_link_text));
  if (trim(text).empty() && std::ssize(content) <= largest_link_text)
    refuse_source(label, "is empty");
  if (!is_web_page(text)) {
    if (std::ssize(content) > largest_link_text) {
      refuse_source(label, "is not a torrent, and is over the limit of " +
                               format_size(largest_link_text) + " for a list of links");
    }
    const std::vector<Link> links = find_links(text);
    if (auto sources = from_links(links, options); !sources.empty()) return sources;
    if (!links.empty()) refuse_source(label, "holds only a URL: give that URL itself");
    if (!trim(text).starts_with('<')) refuse_source(label, "is neither a torrent nor a link");
  }
  refuse_source(label, "is a web page (HTML), not a torrent");
}

std::vector<Source> from_argument(const std::string& argument, const FetchOptions& options) {
  if (argument == "-") {
    const std::string label = "standard input";
    return from_content(read_stream(STDIN_FILENO, label, largest_torrent_file), label, &options);
  }
  if (trim(argument).empty()) refuse_source("the source", "is empty");
  std::string path = argument;
  if (std::error_code ignored; !std::filesystem::exists(path, ignored)) {
    if (const auto named = path_in_file_url(argument)) {
      path = *named;
    } else if (const auto links = find_links(argument); !links.empty()) {
      return from_links(links, &options);
    } else if (argument.find("://") != std::string::npos) {
      refuse_source(quote(argument), "is not a magnet, http or https link");
    }
  }
  if (std::error_code ignored; std::filesystem::is_directory(path, ignored)) {
    refuse_source(path, "is a folder, not a torrent; 'plexus create' makes one of it");
  }
  return from_content(read_file(path, largest_torrent_file), path, &options);
}

std::vector<Source> with_twins_merged(std::vector<Source> all) {
  std::vector<Source> sources;
  std::map<std::string, std::size_t> places;  // by either hash
  for (Source& source : all) {
    auto known = places.find(source.hash_v1);
    if (known == places.end()) known = places.find(source.hash_v2);
    const std::size_t place = known == places.end() ? sources.size() : known->second;
    for (const std::string& hash : {source.hash_v1, source.hash_v2}) {
      if (!hash.empty()) places.emplace(hash, place);
    }
    if (place == sources.size()) {
      sources.push_back(std::move(source));
    } else {
      merge_source(sources[place], std::move(source));
    }
  }
  return sources;
}

}  // namespace

void add_servers(Source& source, lt::add_torrent_params& params,
                 const std::vector<std::string>& trackers,
                 const std::vector<std::string>& web_seeds) {
  const auto add = [](const auto& from, auto& known, auto& announced) {
    for (const std::string& url : from) {
      if (std::find(known.begin(), known.end(), url) != known.end()) continue;
      known.push_back(url);
      announced.push_back(url);
    }
  };
  add(trackers, source.trackers, params.trackers);
  add(web_seeds, source.web_seeds, params.url_seeds);
}

void merge_source(Source& kept, Source other) {
  if (!kept.metadata && other.metadata) std::swap(kept, other);
  auto params = std::make_shared<lt::add_torrent_params>(*kept.params);
  add_servers(kept, *params, other.trackers, other.web_seeds);
  params->peers.insert(params->peers.end(), other.params->peers.begin(), other.params->peers.end());
  kept.params = params;
  if (!kept.metadata && kept.torrent_urls.empty()) kept.torrent_urls = other.torrent_urls;
  limit_servers(kept, quote(kept.title()));
}

Source source_of_info(lt::span<const char> info_section) {
  const std::string file = "d4:info" + std::string(info_section.begin(), info_section.end()) + "e";
  return from_torrent(file, "the link's torrent").at(0);
}

std::string Source::magnet() const {
  std::string fields;
  if (!hash_v1.empty()) fields += "&xt=urn:btih:" + hash_v1;
  if (!hash_v2.empty()) fields += "&xt=urn:btmh:1220" + hash_v2;
  if (!name.empty()) fields += "&dn=" + percent_encode(name);
  for (const std::string& url : trackers) fields += "&tr=" + percent_encode(url);
  for (const std::string& url : web_seeds) fields += "&ws=" + percent_encode(url);
  for (const std::string& url : torrent_urls) fields += "&xs=" + percent_encode(url);
  return "magnet:?" + fields.substr(1);
}

std::vector<Source> decode_sources(std::string_view content, const std::string& label) {
  return with_twins_merged(from_content(content, label, nullptr));
}

std::vector<Source> load_sources(const std::vector<std::string>& arguments,
                                 const FetchOptions& options) {
  std::vector<Source> sources;
  for (const std::string& argument : arguments) {
    for (Source& source : from_argument(argument, options)) sources.push_back(std::move(source));
  }
  return with_twins_merged(std::move(sources));
}

Source load_one_source(const std::string& argument, const FetchOptions& options) {
  const std::vector<Source> sources = load_sources({argument}, options);
  if (sources.size() != 1) {
    refuse_source(quote(argument),
                  fmt::format("names {} torrents, and this command takes one", sources.size()));
  }
  return sources[0];
}

std::vector<ListedFile> list_files(const lt::torrent_info& metadata) {
  const lt::file_storage& storage = metadata.files();
  std::vector<ListedFile> files;
  for (const lt::file_index_t index : storage.file_range()) {
    if (storage.pad_file_at(index)) continue;
    files.push_back(
        {static_cast<int>(index), storage.file_path(index), storage.file_size(index),
         static_cast<bool>(storage.file_flags(index) & lt::file_storage::flag_symlink)});
  }
  return files;
}

choker::Bytes total_size(const std::vector<ListedFile>& files) {
  choker::Bytes size = 0;
  for (const ListedFile& file : files) size += file.size;
  return size;
}

PieceSpan pieces_under(const lt::torrent_info& metadata, const ListedFile& file) {
  if (file.size == 0) return {};
  const lt::file_index_t index(file.index);
  lt::piece_index_t last = metadata.files().map_file(index, file.size - 1, 1).piece;
  return {metadata.files().map_file(index, 0, 1).piece, ++last};
}

void limit_info_section(std::string_view bytes, const std::string& label) {
  const lt::bdecode_node info = decode_bencoding(bytes, label);
  if (info.type() == lt::bdecode_node::dict_t) limit_files(info, label);
}

}  // namespace plexus::client
