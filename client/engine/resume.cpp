#include "client/engine/resume.hpp"

#include <algorithm>
#include <unordered_set>

#include <libtorrent/add_torrent_params.hpp>
#include <libtorrent/read_resume_data.hpp>
#include <libtorrent/torrent_info.hpp>

#include "client/text.hpp"

namespace plexus::client {
namespace {

// Empty for data that libtorrent cannot read.
lt::add_torrent_params decode_resume(const StateRecord& record) {
  lt::error_code error;
  lt::add_torrent_params saved = lt::read_resume_data(
      record.data, error, {.max_pieces = most_pieces, .max_decode_tokens = most_bencoded_values});
  return error ? lt::add_torrent_params() : saved;
}

}  // namespace

std::string resume_stamp(const lt::torrent_info& metadata, StoredFiles stored) {
  const std::string hash = to_hex(metadata.info_hashes().get_best().to_string());
  stored.files.push_back({.index = -1, .path = "." + hash + ".parts"});
  stored.sync();
  return stored.stamp();
}

bool has_namesakes(const lt::torrent_info& metadata) {
  std::unordered_set<std::string> paths;
  return !std::ranges::all_of(list_files(metadata), [&](const ListedFile& file) {
    return paths.insert(lower_case(file.path)).second;
  });
}

std::shared_ptr<lt::torrent_info> with_namesakes_numbered(const lt::torrent_info& metadata) {
  const auto info = metadata.info_section();
  const std::string whole = "d4:info" + std::string(info.begin(), info.end()) + "e";
  return std::make_shared<lt::torrent_info>(*decode_sources(whole, "the metadata").at(0).metadata);
}

void restore_facts(const StateRecord& record, lt::add_torrent_params& params) {
  lt::add_torrent_params saved = decode_resume(record);
  if (!saved.ti) return;
  const lt::info_hash_t wanted = params.ti ? params.ti->info_hashes() : params.info_hashes;
  const lt::info_hash_t found = saved.ti->info_hashes();
  if ((wanted.has_v1() && wanted.v1 != found.v1) || (wanted.has_v2() && wanted.v2 != found.v2)) {
    return;
  }
  if (!params.ti) {
    params.ti = saved.ti;
    params.info_hashes = found;
    params.merkle_trees = std::move(saved.merkle_trees);
    params.merkle_tree_mask = std::move(saved.merkle_tree_mask);
    params.verified_leaf_hashes = std::move(saved.verified_leaf_hashes);
  }
  // A private torrent's peers come from its tracker alone (BEP 27).
  if (!params.ti->priv())
    params.peers.insert(params.peers.end(), saved.peers.begin(), saved.peers.end());
  if (saved.save_path == params.save_path) {
    params.total_uploaded = saved.total_uploaded;
    params.total_downloaded = saved.total_downloaded;
  }
}

void restore_pieces(const StateRecord& record, const StoredFiles& stored,
                    lt::add_torrent_params& params) {
  if (record.disk_stamp.empty() || record.disk_stamp != resume_stamp(*params.ti, stored)) return;
  lt::add_torrent_params saved = decode_resume(record);
  if (!saved.ti || saved.ti->info_hashes() != params.ti->info_hashes()) return;
  params.have_pieces = std::move(saved.have_pieces);
  params.unfinished_pieces = std::move(saved.unfinished_pieces);
}

}  // namespace plexus::client
