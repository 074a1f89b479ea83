// The part of Torrent that runs its transfers.
#include "client/daemon/torrent.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include <libtorrent/add_torrent_params.hpp>
#include <libtorrent/torrent_info.hpp>
#include <libtorrent/torrent_status.hpp>

#include "client/engine/resume.hpp"
#include "client/files.hpp"
#include "client/text.hpp"

namespace plexus::client::daemon {

std::string_view to_string(Activity activity) {
  constexpr std::array<std::string_view, 7> names{
      "stopped", "check-wait", "checking", "download-wait", "downloading", "seed-wait", "seeding"};
  return names.at(static_cast<std::size_t>(activity));
}

Torrent::Torrent(TorrentContext& context, Record record, Metadata metadata)
    : context_(context), record_(std::move(record)), metadata_(std::move(metadata)) {
  recount();
  touch();
}

Torrent::~Torrent() {
  for (auto* set : {&context_.unsaved, &context_.counting, &context_.stirred}) set->erase(this);
}

Record& Torrent::edit() {
  if (!retired_) context_.unsaved.insert(this);
  touch();
  return record_;
}

void Torrent::stir() {
  context_.stirred.insert(this);
  context_.queue_changed = true;
  touch();
}

void Torrent::tell(const char* type, Event::Level level, const std::string& message) const {
  context_.events({type, level, message, {}, record_.name, record_.hash});
}

Torrent::Need Torrent::need() const {
  if (retired_) return Need::nothing;
  if (record_.needs_check && metadata_) return Need::check;
  if (!record_.running || !error_.empty()) return Need::nothing;
  return whole() ? Need::seed : Need::download;
}

Activity Torrent::activity() const {
  if (meeting_ == Need::check || hashing_) return Activity::checking;
  const Need now = need();
  if (now == Need::check) return Activity::check_wait;
  // Whole and stopped tells a media manager that the files are where we say.
  if (!record_.moving_to.empty()) return Activity::check_wait;
  if (now == Need::nothing) return Activity::stopped;
  if (transfer_ == nullptr)
    return now == Need::seed ? Activity::seed_wait : Activity::download_wait;
  if (now == Need::download) return Activity::downloading;
  return transfer_->complete() ? Activity::seeding : Activity::seed_wait;
}

const Transfer* Torrent::transfer() const {
  const bool live = transfer_ != nullptr && transfer_->phase() != Phase::stopped;
  return live && meeting_ != Need::check ? transfer_ : nullptr;
}

std::int64_t Torrent::idle_seconds() const {
  return transfer() != nullptr ? unix_seconds() - std::max(record_.active_at, started_at_) : 0;
}

bool Torrent::stalled() const {
  const Settings& settings = context_.settings;
  return settings.skip_stalled && idle_seconds() > 60 * settings.stalled_minutes;
}

// Sonarr divides by what was downloaded, and waits for the limit by that count.
double Torrent::ratio() const {
  const choker::Bytes copy = std::max({record_.downloaded, sizes_.done, choker::Bytes{1}});
  return static_cast<double>(record_.uploaded) / static_cast<double>(copy);
}

std::optional<choker::Bytes> Torrent::upload_left() const {
  const bool own = record_.ratio_mode == LimitMode::own;
  if (!own && (record_.ratio_mode == LimitMode::none || !context_.settings.ratio_limited))
    return {};
  const double goal = (own ? record_.ratio_limit : context_.settings.ratio_limit) *
                      static_cast<double>(std::max(record_.downloaded, sizes_.wanted));
  return std::max<choker::Bytes>(0,
                                 std::llround(std::min(std::ceil(goal), 1e18)) - record_.uploaded);
}

std::optional<std::int64_t> Torrent::idle_seconds_left() const {
  const bool own = record_.idle_mode == LimitMode::own;
  if (!own && (record_.idle_mode == LimitMode::none || !context_.settings.idle_limited)) return {};
  const std::int64_t minutes = own ? record_.idle_minutes : context_.settings.idle_minutes;
  return std::max<std::int64_t>(0, 60 * minutes - idle_seconds());
}

bool Torrent::has_reached_goal() const {
  const auto& time = context_.seed_time;
  return upload_left() == 0 ||
         (time && record_.ratio_mode == LimitMode::session &&
          std::chrono::seconds(record_.seeding.read(context_.uptime())) >= *time);
}

void Torrent::stop_at_goal() {
  if (transfer() == nullptr || !transfer_->complete() || !record_.running) return;
  if (!has_reached_goal() && idle_seconds_left() != 0) return;
  stop();
  record_.reached_goal = true;
  tell("goal_reached", Event::Level::notice, "stopped at its seeding limit");
}

void Torrent::start(bool skip_queue) {
  Record& record = edit();
  // As in Transmission, starting it past its limit lifts the limit.
  if (whole() && !record.running && has_reached_goal()) record.ratio_mode = LimitMode::none;
  record.running = true;
  record.skips_queue = record.skips_queue || skip_queue;
  record.reached_goal = false;
  error_.clear();
  stir();
}

void Torrent::stop() {
  Record& record = edit();
  record.running = record.skips_queue = false;
  if (std::exchange(record.needs_check, false)) record.stamp.clear();  // put off until it starts
  if (transfer_ != nullptr) transfer_->stop();
  set_stopwatches(false, false);
  stir();
}

void Torrent::verify() {
  if (!metadata_ || meeting_ == Need::check) return;
  error_.clear();
  edit().needs_check = true;
  when_idle([] {});
}

void Torrent::change(Record next) {
  bool other_files = false;
  for (std::size_t i = 0; i < std::max(next.choices.size(), record_.choices.size()); ++i) {
    other_files = other_files || next.choice(i).wanted != record_.choice(i).wanted;
  }
  const bool other_priorities = next.choices != record_.choices;
  const bool other_trackers = next.trackers != record_.trackers;
  edit() = std::move(next);
  stir();
  if (other_trackers) tracker_log_ = {};
  if (other_files || other_trackers) {
    recount();
    record_.edited_at = unix_seconds();
    record_.reached_goal = record_.reached_goal && whole();
    return when_idle([this] {
      if (!metadata_) return;
      const DiskSurvey found = survey(data_files(record_.folder, *metadata_));
      if (found.stamp == record_.stamp) forget_missing_files(found);
    });
  }
  if (transfer() == nullptr) return;
  const lt::torrent_handle& handle = transfer_->handle();
  if (other_priorities) handle.prioritize_files(file_priorities(record_, *metadata_));
  handle.set_upload_limit(rate_limit(record_.upload_limit));
  handle.set_download_limit(rate_limit(record_.download_limit));
  handle.set_max_connections(connection_limit(record_));
}

void Torrent::fail(const std::string& error) {
  error_ = error;
  tell("error", Event::Level::error, error);
  set_stopwatches(false, false);
  stir();
}

void Torrent::set_stopwatches(bool downloading, bool seeding) {
  if (record_.downloading.runs() == downloading && record_.seeding.runs() == seeding) return;
  edit().downloading.set_running(downloading, context_.uptime());
  record_.seeding.set_running(seeding, context_.uptime());
}

bool Torrent::prepare_launch() try {
  const Need wanted = need();
  if (wanted != Need::check && metadata_ && !files_are_as_left()) {
    stir();
    return false;
  }
  if (wanted != Need::download) return true;
  if (const std::string file = file_of_another(); !file.empty()) {
    fail("another torrent has the file " + quote(file) + "; give each its own folder");
    return false;
  }
  make_writable_folder(record_.folder);
  return true;
} catch (const std::exception& error) {
  fail(error.what());
  return false;
}

void Torrent::launch() {
  const Need wanted = need();
  try {
    transfer_ =
        &context_.engine.add({.source = source_of(record_, metadata_, wanted == Need::check),
                              .folder = record_.folder,
                              .keeper = this,
                              .known_whole = wanted == Need::seed,
                              .check_only = wanted == Need::check});
  } catch (const std::exception& error) {
    if (wanted == Need::check) edit().needs_check = false;
    return fail(error.what());
  }
  meeting_ = wanted;
  counted_ = {};
  corrupt_counted_ = 0;
  task_progress_ = 0;
  completion_taken_ = wanted == Need::seed;
  touch();
  if (wanted != Need::check) started_at_ = changed_at_;
  set_stopwatches(wanted == Need::download, wanted == Need::seed);
}

void Torrent::on_alert(const lt::alert& alert) {
  if (Metadata shared = shareable_metadata(alert)) metadata_ = std::move(shared);
  tracker_log_.note(alert);
}

void Torrent::on_status(const lt::torrent_status& status) {
  const Traffic now{status.total_payload_upload, status.total_payload_download};
  const Traffic more{now.uploaded - counted_.uploaded, now.downloaded - counted_.downloaded};
  counted_ = now;
  touch();
  if (more.uploaded > 0 || more.downloaded > 0) {
    record_.uploaded += more.uploaded;
    record_.downloaded += more.downloaded;
    record_.active_at = changed_at_;
    context_.traffic.uploaded += more.uploaded;
    context_.traffic.downloaded += more.downloaded;
    if (!retired_) context_.counting.insert(this);
    context_.stirred.insert(this);
  }
  record_.corrupt +=
      status.total_failed_bytes - std::exchange(corrupt_counted_, status.total_failed_bytes);
  hashing_ = status.state == lt::torrent_status::checking_files;
  task_progress_ = status.progress;

  const Phase phase = transfer_->phase();
  if (meeting_ == Need::check || (phase != Phase::downloading && phase != Phase::syncing)) return;
  completion_taken_ = false;  // libtorrent has found a seed's data wanting
  sizes_.done = std::min(transfer_->status().done, std::max<choker::Bytes>(0, sizes_.wanted - 1));
  sizes_.valid =
      std::min(status.total_done, choker::Bytes{status.num_pieces} * metadata_->piece_length());
  sizes_.unchecked = status.total_done - sizes_.valid;
}

bool Torrent::on_metadata(Metadata metadata) {
  if (retired_) return false;
  const bool chooses_files = !record_.link_files.empty();
  const bool renames = has_namesakes(*metadata);
  try {
    // libtorrent goes on changing its own.
    Metadata copy = renames ? with_namesakes_numbered(*metadata)
                            : std::make_shared<lt::torrent_info>(*metadata);
    write_atomically(metadata_path(), torrent_file_of(record_, *copy));
    take_metadata(edit(), *copy);
    metadata_ = as_renamed(std::move(copy), record_);
  } catch (const Failure& failure) {
    fail(failure.what());
    return false;
  }
  record_.edited_at = unix_seconds();
  recount();
  context_.hashes_changed(*this);
  // Where nothing forbids it, the download begins on the connections that brought the metadata.
  return !chooses_files && !renames && file_of_another().empty();
}

void Torrent::on_last_state(const lt::add_torrent_params& state) {
  keep_state(edit(), state);
  record_.stamp.clear();
  if (meeting_ == Need::check) record_.needs_check = false;
  unsettled_ = true;
  keep_piece_layers();
}

void Torrent::on_phase() {
  hashing_ = false;
  if (transfer() != nullptr && transfer_->complete() && !std::exchange(completion_taken_, true)) {
    take_completion();
  }
  stir();
}

void Torrent::take_completion() {
  keep_pieces(edit(), transfer_->handle().status(lt::torrent_handle::query_pieces).pieces);
  record_.stamp = survey(data_files(record_.folder, *metadata_)).stamp;
  record_.peers.clear();
  record_.skips_queue = false;
  record_.active_at = record_.done_at = unix_seconds();
  keep_piece_layers();
  recount();
  set_stopwatches(false, record_.running);
}

// A link to a v2 torrent brings its piece hashes only bit by bit, and a check needs them.
void Torrent::keep_piece_layers() {
  if (retired_ || !metadata_->v2() || metadata_->v2_piece_hashes_verified()) return;
  const auto with_layers = transfer_->handle().torrent_file_with_hashes();
  if (!with_layers) return;
  try {
    const std::string bytes = torrent_file_of(record_, *with_layers);
    metadata_ = as_renamed(decode_sources(bytes, record_.hash).at(0).metadata, record_);
    write_atomically(metadata_path(), bytes);
  } catch (const Failure& failure) {
    tell("warning", Event::Level::warning, failure.what());
  }
}

void Torrent::end_transfer() {
  if (const auto& failure = transfer_->failure()) {
    error_ = failure->what();
    // A check tells what the download left. If the check itself failed, the next start has one.
    edit().needs_check = meeting_ == Need::download;
    if (meeting_ != Need::seed) record_.stamp.clear();
  }
  context_.engine.remove(*std::exchange(transfer_, nullptr));
  if (!context_.closing) set_stopwatches(false, false);
  if (std::exchange(unsettled_, false)) return settle();
  meeting_ = Need::nothing;
  recount();
}

void Torrent::advance() {
  stop_at_goal();
  if (transfer_ != nullptr && transfer_->phase() == Phase::stopped) {
    end_transfer();
    context_.queue_changed = true;
  }
  while (transfer_ == nullptr && !has_chore_ && !jobs_.empty()) {
    const auto job = std::move(jobs_.front());
    jobs_.pop_front();
    job();
    context_.queue_changed = true;
  }
}

// A seed at rest has nothing to save, and leaves with the session.
void Torrent::prepare_to_close() {
  if (transfer_ != nullptr && !transfer_->at_rest()) transfer_->stop();
}

bool Torrent::ready_to_close() const {
  return idle() || (transfer() != nullptr && transfer_->at_rest() && jobs_.empty());
}

void Torrent::when_idle(std::function<void()> job) {
  jobs_.push_back(std::move(job));
  if (transfer_ != nullptr) transfer_->stop();
  stir();
}

void Torrent::do_chore(std::function<void()> work, Chores::Then then) {
  has_chore_ = true;
  context_.chores.add(std::move(work), [this, then = std::move(then)](const std::string& error) {
    has_chore_ = false;
    then(error);
    stir();
  });
}

}  // namespace plexus::client::daemon
