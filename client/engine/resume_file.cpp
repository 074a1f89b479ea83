#include "client/engine/resume_file.hpp"

#include <numeric>

#include <fmt/format.h>
#include <libtorrent/read_resume_data.hpp>
#include <libtorrent/torrent_info.hpp>
#include <libtorrent/write_resume_data.hpp>

#include "client/base/text.hpp"
#include "client/engine/file_check.hpp"
#include "client/engine/transfer.hpp"
#include "client/torrent/file_choice.hpp"

namespace plexus::client {

lt::add_torrent_params restore_facts(const StateRecord& record, lt::add_torrent_params& params) {
  lt::error_code error;
  lt::add_torrent_params saved = lt::read_resume_data(
      record.data, error, {.max_pieces = most_pieces, .max_decode_tokens = most_bencoded_values});
  if (error || !saved.ti) return {};
  const lt::info_hash_t wanted = params.ti ? params.ti->info_hashes() : params.info_hashes;
  const lt::info_hash_t found = saved.ti->info_hashes();
  if ((wanted.has_v1() && wanted.v1 != found.v1) || (wanted.has_v2() && wanted.v2 != found.v2)) {
    return {};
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
  return saved;
}

ResumeFile::ResumeFile(Request request, StateFolder& state, FileOwners& owners)
    : request_(std::move(request)), state_(state), owners_(owners) {}

Plan ResumeFile::first_plan() {
  plan_ = {
      .source = request_.source,
      .goal = request_.goal,
      .chosen = {std::filesystem::weakly_canonical(std::filesystem::absolute(request_.folder))},
      .folder_as_given = request_.folder};
  return make_plan(*request_.source.params, state_.load(record_name()).value_or(StateRecord()));
}

std::optional<Plan> ResumeFile::plan_for(const Source& found) {
  merge_source(plan_.source, found);
  save(*plan_.source.params, "");  // so that the next run needs nobody for it
  return make_plan(*plan_.source.params, {});
}

Plan ResumeFile::make_plan(lt::add_torrent_params params, const StateRecord& record) {
  Source& source = plan_.source;
  StoredFiles& chosen = plan_.chosen;
  params.save_path = chosen.folder;
  params.flags = {};
  params.file_priorities.clear();
  lt::add_torrent_params saved = restore_facts(record, params);
  if (!source.torrent_urls.empty()) {  // what was fetched from there named servers of its own
    add_servers(source, params, saved.trackers, saved.url_seeds);
  }
  if (params.ti) {
    const bool writes = request_.goal == Goal::download;
    source.metadata = spelled_for(params.ti, chosen.folder, writes);
    params.ti = std::const_pointer_cast<lt::torrent_info>(source.metadata);
    chosen.files = chosen_files(source.metadata);
    want_files(params, chosen.files);
    for (const ListedFile& file : writes ? chosen.files : std::vector<ListedFile>()) {
      const auto owner = owners_.emplace(chosen.folder / file.path, request_.source.hash());
      if (owner.first->second == request_.source.hash()) continue;
      throw Failure(ExitCode::bad_input,
                    fmt::format("two torrents would both write {}; give each its own folder",
                                quote(file.path)));
    }
    // Unless the files are as they were left, libtorrent hashes what is there.
    if (writes && !record.disk_stamp.empty() &&
        record.disk_stamp == chosen.with_part_file(*params.ti).stamp()) {
      params.have_pieces = std::move(saved.have_pieces);
      params.unfinished_pieces = std::move(saved.unfinished_pieces);
    }
  }
  source.params = std::make_shared<lt::add_torrent_params>(std::move(params));
  return plan_;
}

std::vector<ListedFile> ResumeFile::chosen_files(const Metadata& metadata) const {
  std::vector<ListedFile> files = choose_files(metadata, request_.files);
  // BEP 53: the link's "so" field.
  const lt::add_torrent_params& link = *request_.source.params;
  if (request_.files.empty() && (link.flags & lt::torrent_flags::default_dont_download)) {
    std::erase_if(files, [&](const ListedFile& file) {
      return file.index >= std::ssize(link.file_priorities) ||
             link.file_priorities[file.index] == lt::dont_download;
    });
  }
  if (files.empty()) throw Failure(ExitCode::bad_input, "none of the torrent's files is chosen");
  return files;
}

void ResumeFile::on_complete(const Transfer& /*transfer*/) { whole_stamp_ = plan_.chosen.stamp(); }

void ResumeFile::keep(const Transfer& transfer, const lt::add_torrent_params& state) {
  const lt::torrent_info& metadata = *plan_.source.metadata;
  const bool downloads = request_.goal == Goal::download;
  // A download that may be whole is always hashed anew, as that is what running it again is for.
  save(state,
       downloads && !transfer.complete() ? plan_.chosen.with_part_file(metadata).stamp() : "");
  if (!downloads || !transfer.complete() || plan_.chosen.stamp() == whole_stamp_) return;

  auto with_hashes = transfer.handle().torrent_file_with_hashes();
  if (with_hashes) with_hashes->remap_files(metadata.files());
  const auto faults = check_files(with_hashes ? with_hashes : plan_.source.metadata, plan_.chosen);
  if (faults.empty()) return;
  throw Failure(ExitCode::other,
                quote(faults[0].file.path) + " was changed or removed after it was complete");
}

void ResumeFile::save(lt::add_torrent_params state, const std::string& stamp) {
  state.trackers = plan_.source.trackers;
  state.tracker_tiers.resize(state.trackers.size());
  std::iota(state.tracker_tiers.begin(), state.tracker_tiers.end(), 0);
  state.url_seeds = plan_.source.web_seeds;
  const std::vector<char> data = lt::write_resume_data_buf(state);
  state_.save(record_name(), {{data.begin(), data.end()}, stamp});
}

}  // namespace plexus::client
