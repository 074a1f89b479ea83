// The part of Transfer that brings a torrent or a link into the session.
#include <algorithm>

#include <fmt/core.h>
#include <libtorrent/announce_entry.hpp>
#include <libtorrent/session.hpp>
#include <libtorrent/torrent_info.hpp>

#include "client/engine/file_check.hpp"
#include "client/engine/resume.hpp"
#include "client/engine/transfer.hpp"
#include "client/source/file_choice.hpp"
#include "client/text.hpp"

namespace plexus::client {
namespace {

// BEP 53: the link's "so" field.
bool link_chooses_files(const Source& source) {
  return static_cast<bool>(source.params->flags & lt::torrent_flags::default_dont_download);
}

std::vector<ListedFile> wanted_files(const lt::torrent_info& metadata,
                                     const TransferRequest& request) {
  std::vector<ListedFile> files = choose_files(list_files(metadata), request.files);
  const auto& priorities = request.source.params->file_priorities;
  if (request.keeper != nullptr) {
    std::erase_if(files, [&](const ListedFile& file) {
      return file.index < std::ssize(priorities) && priorities[file.index] == lt::dont_download;
    });
    return files;
  }
  if (request.files.empty() && link_chooses_files(request.source)) {
    std::erase_if(files, [&](const ListedFile& file) {
      return file.index >= std::ssize(priorities) || priorities[file.index] == lt::dont_download;
    });
  }
  if (files.empty()) throw Failure(ExitCode::bad_input, "none of the torrent's files is chosen");
  return files;
}

}  // namespace

Transfer::Transfer(TransferContext& context, TransferRequest request)
    : context_(context), request_(std::move(request)) {
  stored_.folder =
      request_.keeper != nullptr
          ? request_.folder
          : std::filesystem::weakly_canonical(std::filesystem::absolute(request_.folder));
  status_.name = request_.source.title();
  status_.info_hash = request_.source.hash();

  lt::add_torrent_params params = *request_.source.params;
  params.save_path = stored_.folder;
  const auto record =
      request_.keeper != nullptr ? std::nullopt : context_.state.load(record_name());
  if (record) restore_facts(*record, params);
  if (!params.ti || !params.ti->priv()) {
    params.trackers.insert(params.trackers.end(), context_.trackers.begin(),
                           context_.trackers.end());
  }
  // Of one tier only one tracker is used, and those that were added are meant to be.
  for (auto& tiers = params.tracker_tiers; tiers.size() < params.trackers.size();) {
    tiers.push_back(std::min(128 + static_cast<int>(tiers.size()), 255));
  }
  add(std::move(params), record);
  if (request_.keeper == nullptr || !metadata_) return;
  // There may be thousands, and the keeper has all this.
  static const auto no_params = std::make_shared<const lt::add_torrent_params>();
  Source spent{.params = no_params};
  std::swap(spent, request_.source);
  std::filesystem::path().swap(request_.folder);
}

Transfer::~Transfer() {
  context_.by_handle.erase(handle_);
  context_.awake.erase(this);
}

void Transfer::add(lt::add_torrent_params params, const std::optional<StateRecord>& record) {
  if (request_.keeper == nullptr) params.flags = {};
  params.flags |= lt::torrent_flags::apply_ip_filter | lt::torrent_flags::duplicate_is_error |
                  lt::torrent_flags::update_subscribe;
  if (context_.sequential) params.flags |= lt::torrent_flags::sequential_download;
  if (!context_.pex) params.flags |= lt::torrent_flags::disable_pex;
  if (request_.seed_only) params.flags |= lt::torrent_flags::upload_mode;
  if (request_.check_only) {
    params.flags |= lt::torrent_flags::upload_mode | lt::torrent_flags::stop_when_ready;
  }
  awaits_choice_ = false;
  if (request_.keeper != nullptr) {
    if (params.ti) take_metadata(params.ti);
  } else if (params.ti) {
    if (!request_.source.metadata && has_namesakes(*params.ti))
      params.ti = with_namesakes_numbered(*params.ti);
    take_metadata(params.ti);
    want_files(params, stored_.files, request_.seed_only);
    if (record && !request_.seed_only) restore_pieces(*record, stored_, params);
  } else {
    // Where nothing forbids it, the download begins on the connections that brought the metadata.
    awaits_choice_ = request_.seed_only || request_.shares_folder || !request_.files.empty() ||
                     link_chooses_files(request_.source);
    if (awaits_choice_) params.flags |= lt::torrent_flags::default_dont_download;
    params.file_priorities.clear();
  }
  enter_session(std::move(params));
}

void Transfer::enter_session(lt::add_torrent_params params) {
  stall_.trackers =
      static_cast<int>(params.trackers.size() + (params.ti ? params.ti->trackers().size() : 0));
  lt::error_code error;
  handle_ = context_.session.native().add_torrent(std::move(params), error);
  if (error) throw Failure(ExitCode::bad_input, "cannot add the torrent: " + error.message());
  context_.by_handle[handle_] = this;
  context_.awake.insert(this);
  dial_named_peers();
}

void Transfer::leave_session() {
  if (handle_.is_valid()) context_.session.native().remove_torrent(handle_);
  context_.by_handle.erase(handle_);
}

void Transfer::take_metadata(std::shared_ptr<const lt::torrent_info> metadata) {
  metadata_ = std::move(metadata);
  status_.name = metadata_->name();
  stored_.files = wanted_files(*metadata_, request_);
  phase_ = Phase::checking;
  if (request_.seed_only || request_.keeper != nullptr) return;  // a keeper guards its own files
  for (const ListedFile& file : stored_.files) {
    const auto owner = context_.file_owners.emplace(stored_.folder / file.path, status_.info_hash);
    if (owner.first->second != status_.info_hash) {
      throw Failure(ExitCode::bad_input,
                    fmt::format("two torrents would both write {}; give each its own folder",
                                quote(file.path)));
    }
  }
}

void Transfer::on_metadata() {
  if (phase_ != Phase::metadata) return;
  if (request_.keeper == nullptr) {
    if (has_namesakes(*handle_.torrent_file())) {
      handle_.set_flags(lt::torrent_flags::upload_mode);
      awaits_choice_ = true;
    }
    request_save();  // so that the next run needs no peer for it
  } else if (!request_.keeper->on_metadata(handle_.torrent_file())) {
    return end();
  }
  status_.name = handle_.torrent_file()->name();
  if (handle_.torrent_file()->priv()) drop_extra_trackers();
  if (!awaits_choice_) take_metadata(handle_.torrent_file());
  emit({"metadata", Event::Level::detail, "received the metadata"});
}

void Transfer::on_metadata_failed(const lt::error_code& error) const {
  if (error == lt::errors::mismatching_info_hash) return;  // a peer lied, and others are asked
  const std::string refusal = context_.session.metadata_refusal(handle_);
  throw Failure(ExitCode::bad_input, refusal.empty()
                                         ? "the link's torrent cannot be loaded: " + error.message()
                                         : refusal);
}

// BEP 27: a private torrent is announced to its own trackers only.
void Transfer::drop_extra_trackers() {
  const std::vector<std::string>& own = request_.source.params->trackers;
  auto trackers = handle_.trackers();
  std::erase_if(trackers, [&](const lt::announce_entry& tracker) {
    return std::count(context_.trackers.begin(), context_.trackers.end(), tracker.url) > 0 &&
           std::count(own.begin(), own.end(), tracker.url) == 0;
  });
  handle_.replace_trackers(trackers);
}

}  // namespace plexus::client
