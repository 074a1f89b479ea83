#include "client/engine/transfer.hpp"

#include <cerrno>

#include <fmt/core.h>
#include <libtorrent/alert_types.hpp>
#include <libtorrent/torrent_info.hpp>
#include <libtorrent/torrent_status.hpp>
#include <libtorrent/write_resume_data.hpp>

#include "client/engine/file_check.hpp"
#include "client/engine/resume.hpp"
#include "client/files.hpp"
#include "client/quantities.hpp"
#include "client/text.hpp"
#include "protocol_ext/endpoint.hpp"

namespace plexus::client {
namespace {

// On a full disk, touching a mapped file raises a signal, which libtorrent calls a bad address.
void throw_if_disk_is_full(const lt::alert& alert, const std::filesystem::path& folder) {
  const auto* file = lt::alert_cast<lt::file_error_alert>(&alert);
  if (file == nullptr || file->error.value() != EFAULT) return;
  if (std::error_code ignored; std::filesystem::space(folder, ignored).available < choker::mib) {
    fail_on_disk("write in", folder, ENOSPC);
  }
}

}  // namespace

std::shared_ptr<const lt::torrent_info> shareable_metadata(const lt::alert& alert) {
  const auto* added = lt::alert_cast<lt::add_torrent_alert>(&alert);
  return added != nullptr && added->params.ti && !added->params.ti->v2() ? added->params.ti
                                                                         : nullptr;
}

template <typename Step>
void Transfer::guarded(Step step) {
  if (phase_ == Phase::stopped) return;
  try {
    step();
  } catch (const Failure& failure) {
    // What is on disk is now in doubt, so nothing is saved: the next run hashes it.
    if (!failure_) failure_ = failure;
    completed_at_.reset();
    end();
  }
}

void Transfer::on_alert(const lt::alert& alert) {
  if (request_.keeper != nullptr) request_.keeper->on_alert(alert);
  guarded([&] { react(alert); });
}

void Transfer::react(const lt::alert& alert) {
  throw_if_disk_is_full(alert, stored_.folder);
  throw_if_fatal(alert);
  note_server_trouble(alert);
  switch (alert.type()) {
    case lt::add_torrent_alert::alert_type:
      if (auto shared = shareable_metadata(alert); shared && metadata_) metadata_ = shared;
      return;
    case lt::metadata_received_alert::alert_type:
      return on_metadata();
    case lt::metadata_failed_alert::alert_type:
      return on_metadata_failed(static_cast<const lt::metadata_failed_alert&>(alert).error);
    case lt::torrent_checked_alert::alert_type:
      return on_checked();
    case lt::torrent_finished_alert::alert_type:
      finished_in_check_ = phase_ == Phase::checking;
      return begin_syncing();
    case lt::cache_flushed_alert::alert_type:
      return on_flushed();
    case lt::save_resume_data_alert::alert_type:
      return on_resume_data(static_cast<const lt::save_resume_data_alert&>(alert).params);
    case lt::save_resume_data_failed_alert::alert_type:
      if (--saves_pending_ == 0 && phase_ == Phase::stopping) end();
      return;
    default:
      return;
  }
}

void Transfer::on_checked() {
  if (phase_ != Phase::checking) return;
  phase_ = Phase::downloading;
  if (request_.check_only) return stop();
  moved_at_ = Clock::now();
  dial_named_peers();
  if (request_.known_whole && finished_in_check_) {
    phase_ = status_.phase = Phase::seeding;
    completed_at_ = moved_at_;
    status_.complete = stall_.complete = true;
    return request_.keeper->on_phase();
  }
  update_status();
  const choker::Bytes found = std::max<choker::Bytes>(0, status_.done - status_.downloaded);
  emit({"checked",
        found > 0 && !request_.seed_only ? Event::Level::notice : Event::Level::detail,
        fmt::format("{} of {} is already here", format_size(found), format_size(status_.size)),
        {{"done", found}, {"size", status_.size}}});
  if (request_.seed_only && !handle_.status({}).is_finished) {
    throw Failure(
        ExitCode::other,
        fmt::format("{} of its data is in {}; 'plexus verify' names what is missing or "
                    "damaged, and 'plexus get' mends it",
                    found == 0 ? "none" : "only " + format_size(found), request_.folder.string()));
  }
  begin_syncing();
}

void Transfer::begin_syncing() {
  if (phase_ != Phase::downloading || !handle_.status({}).is_finished) return;
  phase_ = Phase::syncing;
  handle_.flush_cache();  // answered once every earlier write has been made, or has failed
}

void Transfer::on_flushed() {
  if (phase_ == Phase::stopping) request_save();
  if (phase_ != Phase::syncing || settling_.valid()) return;
  settling_ = std::async(std::launch::async, [this]() -> std::optional<std::string> {
    if (request_.seed_only) return stored_.stamp();
    if (!rechecked_ && !stored_.look_whole()) return std::nullopt;
    stored_.cut_to_size();
    stored_.sync();
    return stored_.stamp();
  });
}

void Transfer::poll_disk() {
  using namespace std::chrono_literals;
  if (!waits_for_disk() || settling_.wait_for(0s) != std::future_status::ready) return;
  guarded([&] {
    if (const auto stamp = settling_.get()) {
      whole_stamp_ = *stamp;
      become_complete();
    } else {
      phase_ = Phase::checking;
      rechecked_ = true;
      handle_.force_recheck();
    }
    if (stop_wanted_) stop();
  });
}

void Transfer::become_complete() {
  phase_ = Phase::seeding;
  completed_at_ = Clock::now();
  update_status();
  const auto& folder = request_.keeper != nullptr ? stored_.folder : request_.folder;
  const std::string path = (folder / metadata_->name()).lexically_normal();
  emit({"complete",
        request_.seed_only ? Event::Level::detail : Event::Level::result,
        path,
        {{"path", stored_.folder / metadata_->name()}, {"size", status_.size}}});
  if (request_.keeper != nullptr) request_.keeper->on_phase();
}

void Transfer::stop(std::optional<Failure> failure) {
  if (phase_ == Phase::stopping || phase_ == Phase::stopped) return;
  if (phase_ == Phase::syncing) {  // a moment from complete, which is worth waiting for
    stop_wanted_ = true;
    return;
  }
  failure_ = std::move(failure);
  if (!at_rest()) update_status();
  if (phase_ == Phase::metadata || phase_ == Phase::checking) return end();
  if (complete() && request_.keeper != nullptr) return end();  // it has nothing new to keep
  // A download that may be whole is always hashed anew, as that is what running it again is for.
  pieces_known_ = !complete() && !request_.seed_only;
  phase_ = Phase::stopping;
  handle_.pause();
  handle_.flush_cache();
}

void Transfer::request_save() {
  ++saves_pending_;
  handle_.save_resume_data(lt::torrent_handle::save_info_dict);
}

void Transfer::on_resume_data(const lt::add_torrent_params& params) {
  const bool last = --saves_pending_ == 0 && phase_ == Phase::stopping;
  if (!last && phase_ == Phase::stopping) return;
  if (request_.keeper != nullptr) {
    if (!last) return;
    request_.keeper->on_last_state(params);
    return end();
  }
  const std::vector<char> data = lt::write_resume_data_buf(params);
  StateRecord record{{data.begin(), data.end()}};
  if (last && pieces_known_) record.disk_stamp = resume_stamp(*metadata_, stored_);
  context_.state.save(record_name(), record);

  if (last) {
    confirm_still_whole();
    end();
  } else if (awaits_choice_ && phase_ == Phase::metadata && params.ti) {
    // Wanting nothing so far, libtorrent counts itself finished and drops the seeds. Start afresh.
    lt::add_torrent_params again = params;
    again.have_pieces.clear();
    again.unfinished_pieces.clear();
    again.piece_priorities.clear();
    leave_session();
    add(std::move(again), std::nullopt);
  }
}

void Transfer::confirm_still_whole() {
  if (!complete() || request_.seed_only || stored_.stamp() == whole_stamp_) return;
  const auto hashes = handle_.torrent_file_with_hashes();
  const auto faults = check_files(hashes ? *hashes : *metadata_, stored_);
  if (faults.empty()) return;
  throw Failure(ExitCode::other,
                quote(faults[0].file.path) + " was changed or removed after it was complete");
}

void Transfer::end() {
  leave_session();
  // Its files stay its own, or a magnet link that resolves later could overwrite them.
  phase_ = status_.phase = Phase::stopped;
  status_.complete = complete();
  status_.download_rate = status_.upload_rate = {};
  status_.time_left.reset();
  status_.stalled.clear();
  if (failure_) {
    emit({"error",
          Event::Level::error,
          failure_->what(),
          {{"exit_code", static_cast<std::int64_t>(failure_->code())}}});
  }
  if (request_.keeper != nullptr) request_.keeper->on_phase();
}

void Transfer::refresh(const lt::torrent_status& now, protocol_ext::TorrentReport choking) {
  if (phase_ == Phase::stopping || phase_ == Phase::stopped) return;
  take_status(now, std::move(choking));
  if (lacks_peers()) dial_named_peers();
}

void Transfer::dial_named_peers() {
  if (request_.check_only) return;
  // As if from a tracker, which makes libtorrent forgive a failed attempt.
  for (const choker::Endpoint& peer : context_.peers) {
    handle_.connect_peer(protocol_ext::to_asio(peer), lt::peer_info::tracker, lt::pex_encryption);
  }
}

Clock::duration Transfer::seeding_for() const {
  return completed_at_ ? Clock::now() - *completed_at_ : Clock::duration();
}

void Transfer::emit(Event event) const {
  event.name = status_.name;
  event.info_hash = status_.info_hash;
  context_.events(event);
}

}  // namespace plexus::client
