// The part of Torrent that runs its transfers.
#include "client/daemon/library/torrent.hpp"

#include <algorithm>
#include <array>

#include <libtorrent/add_torrent_params.hpp>
#include <libtorrent/torrent_info.hpp>
#include <libtorrent/torrent_status.hpp>

#include "client/base/files.hpp"
#include "client/base/text.hpp"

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
  if (record_.owes_done || !record_.destination.empty()) stir();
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
  if (is_checking() || (transfer() != nullptr && transfer_->status().hashing))
    return Activity::checking;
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
  return live && !is_checking() ? transfer_ : nullptr;
}

std::string Torrent::warning() const {
  if (transfer() == nullptr) return tracker_log_.warning();
  const TransferStatus& status = transfer_->status();
  const bool matters = status.connected == status.web_seeds || !status.stalled.empty();
  return matters && !status.web_trouble.empty() ? status.web_trouble : tracker_log().warning();
}

bool Torrent::is_sequential() const {
  return record_.order == PieceOrder::session ? context_.settings.sequential
                                              : record_.order == PieceOrder::sequential;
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
  if (!metadata_ || is_checking()) return;
  error_.clear();
  edit().needs_check = true;
  reconnect();
}

void Torrent::change(Record next) {
  const bool other_priorities = next.choices != record_.choices;
  bool other_files = false;
  std::vector<ListedFile> newly_wanted;
  const std::vector<ListedFile> listed = other_priorities ? files() : std::vector<ListedFile>();
  for (std::size_t i = 0; i < listed.size(); ++i) {
    if (next.choice(i).wanted == record_.choice(i).wanted) continue;
    other_files = true;
    if (next.choice(i).wanted) newly_wanted.push_back(listed[i]);
  }
  const bool other_trackers = next.trackers != record_.trackers;
  const bool other_order = next.order != record_.order || next.first_piece != record_.first_piece;
  edit() = std::move(next);
  stir();
  if (other_files || other_trackers) {
    forget_edges(newly_wanted);
    record_.edited_at = unix_seconds();
    record_.reached_goal = record_.reached_goal && whole();
    return when_idle([this, newly_wanted, other_trackers] {
      if (other_trackers) tracker_log_ = {};
      if (!metadata_) return;
      forget_edges(newly_wanted);  // again, since a download has had its last word
      const DiskSurvey found = survey(data_files(record_.folder, *metadata_));
      if (found.stamp == record_.stamp) forget_missing_files(found);
    });
  }
  if (transfer() == nullptr) return;
  const lt::torrent_handle& handle = transfer_->handle();
  if (metadata_ && (other_priorities || other_order))
    handle.prioritize_files(file_priorities(record_, *metadata_));
  if (other_order) {
    constexpr auto sequential = lt::torrent_flags::sequential_download;
    handle.set_flags(is_sequential() ? sequential : lt::torrent_flags_t(), sequential);
  }
  handle.set_max_connections(connection_limit(record_));
  apply_limits();
}

void Torrent::set_share(Share share) {
  if (std::exchange(share_, share) != share && transfer() != nullptr) apply_limits();
}

void Torrent::apply_limits() {
  transfer_->handle().set_upload_limit(rate_limit(record_.upload_limit, share_.upload));
  transfer_->limit_download(rate_limit(record_.download_limit, share_.download));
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

Plan Torrent::make_plan(Need need) const {
  Source source = source_of(record_, metadata_, need == Need::check);
  auto& params = *std::const_pointer_cast<lt::add_torrent_params>(source.params);  // ours alone
  params.upload_limit = rate_limit(record_.upload_limit, share_.upload);
  params.download_limit = rate_limit(record_.download_limit, share_.download);
  if (is_sequential()) params.flags |= lt::torrent_flags::sequential_download;
  Plan plan{.source = std::move(source),
            .goal = need == Need::check  ? Goal::check
                    : need == Need::seed ? Goal::seed_again
                                         : Goal::download,
            .chosen = {record_.folder},
            .folder_as_given = record_.folder};
  const PathSet others =
      need == Need::download && metadata_ ? context_.neighbours(*this) : PathSet();
  std::size_t number = 0;
  for (ListedFile& file : files()) {
    if (!record_.choice(number++).wanted) continue;
    if (!others.empty() && others.contains(real_path(record_.folder, file)))
      plan.held.insert(file.index);
    plan.chosen.files.push_back(std::move(file));
  }
  return plan;
}

std::optional<Plan> Torrent::prepare_launch() try {
  const Need wanted = need();
  if (metadata_ && wanted == Need::check) metadata_ = as_found(metadata_, edit());
  if (metadata_ && wanted == Need::download) choose_place();
  if (wanted != Need::check && metadata_ && !files_are_as_left()) {
    stir();
    return std::nullopt;
  }
  Plan plan = make_plan(wanted);
  if (const std::string file = file_of_another(plan); !file.empty()) {
    fail("another torrent has the file " + quote(file) + "; give each its own folder");
    return std::nullopt;
  }
  if (wanted == Need::download) make_writable_folder(record_.folder);
  return plan;
} catch (const std::exception& error) {
  fail(error.what());
  return std::nullopt;
}

void Torrent::launch(Plan plan) {
  const Goal goal = plan.goal;
  try {
    transfer_ = &context_.engine.add(std::move(plan), *this);
  } catch (const std::exception& error) {
    if (goal == Goal::check) edit().needs_check = false;
    return fail(error.what());
  }
  counted_ = {};
  touch();
  if (goal != Goal::check) started_at_ = changed_at_;
  set_stopwatches(goal == Goal::download, goal == Goal::seed_again);
}

void Torrent::give_way(const PathSet& taken) {
  if (transfer() == nullptr || transfer_->complete()) return;
  std::size_t number = 0;
  for (const ListedFile& file : files()) {
    const bool writes =
        record_.choice(number++).wanted && !transfer_->held_files().contains(file.index);
    if (writes && taken.contains(real_path(record_.folder, file))) return verify();
  }
}

void Torrent::on_status(const Transfer& transfer) {
  const TransferStatus& status = transfer.status();
  const Traffic more{status.uploaded - counted_.uploaded, status.downloaded - counted_.downloaded};
  record_.corrupt += status.corrupt - counted_.corrupt;
  counted_ = {status.uploaded, status.downloaded, status.corrupt};
  status.phase == Phase::stopped ? stir() : touch();
  if (more.uploaded > 0 || more.downloaded > 0) {
    record_.uploaded += more.uploaded;
    record_.downloaded += more.downloaded;
    record_.active_at = changed_at_;
    context_.traffic.uploaded += more.uploaded;
    context_.traffic.downloaded += more.downloaded;
    if (!retired_) context_.counting.insert(this);
    context_.stirred.insert(this);
  }
  if (status.phase != Phase::downloading && status.phase != Phase::syncing) return;
  sizes_.done = std::min(status.done, std::max<choker::Bytes>(0, sizes_.wanted - 1));
  const choker::Bytes held =
      std::min(status.held, std::max<choker::Bytes>(0, sizes_.when_done - 1));
  const choker::Bytes valid_before = std::exchange(
      sizes_.valid, std::min(held, choker::Bytes{status.pieces_held} * metadata_->piece_length()));
  sizes_.unchecked = held - sizes_.valid;
  if (status.phase != Phase::downloading) return;
  if (record_.first_piece > 0 && is_sequential()) steer(status.download_rate);
  if (sizes_.valid == valid_before || record_.parted.empty()) return;
  try {
    drop_part_endings(transfer.handle().status(lt::torrent_handle::query_pieces).pieces);
  } catch (const Failure&) {
    // It is tried again, and stops the torrent if it still fails at the end.
  }
}

// Far enough ahead that the requests of the next seconds do not run out of such pieces.
void Torrent::steer(choker::Rate rate) const {
  const double pieces = 4 * rate.bytes_per_second / metadata_->piece_length();
  steer_to(transfer_->handle(), record_.first_piece, 8 + static_cast<int>(pieces));
}

std::optional<Plan> Torrent::plan_for(const Source& found) {
  if (retired_) return std::nullopt;
  const std::vector<lt::tcp::endpoint> named = source_of(record_, nullptr, false).params->peers;
  Record next = record_;
  take_source(next, found);
  write_atomically(metadata_path(), torrent_file_of(next, *found.metadata));
  edit() = std::move(next);
  metadata_ = found.metadata;
  choose_place();
  if (record_.first_piece >= metadata_->num_pieces()) record_.first_piece = 0;
  record_.edited_at = unix_seconds();
  recount();
  context_.hashes_changed(*this);
  run_script(on_added);

  // Whether it may share another's files takes a check of its own to tell.
  Plan plan = make_plan(Need::download);
  if (!plan.held.empty() || plan.chosen.files.empty()) return std::nullopt;
  auto params = std::make_shared<lt::add_torrent_params>(*plan.source.params);
  params->have_pieces.clear();
  params->peers = named;
  plan.source.params = params;
  return plan;
}

void Torrent::keep(const Transfer& transfer, const lt::add_torrent_params& state) {
  if (transfer.complete()) return;
  keep_state(edit(), state);
  if (is_checking()) record_.needs_check = false;
  drop_part_endings(state.have_pieces);
  keep_piece_layers();
  const DiskSurvey found = survey(data_files(record_.folder, *metadata_));
  record_.stamp = found.stamp;
  forget_missing_files(found);
  recount();
  if (!whole() || retired_) return;
  if (transfer.goal() == Goal::download && sizes_.wanted > 0) record_.owes_done = true;
  if (record_.done_at == 0) record_.done_at = unix_seconds();
  context_.files_taken(*this);
}

void Torrent::on_complete(const Transfer& transfer) {
  const Pieces pieces = transfer.handle().status(lt::torrent_handle::query_pieces).pieces;
  drop_part_endings(pieces);
  keep_pieces(edit(), pieces);
  record_.owes_done = transfer.goal() == Goal::download && sizes_.wanted > 0;
  record_.stamp = survey(data_files(record_.folder, *metadata_)).stamp;
  record_.peers.clear();
  record_.skips_queue = false;
  record_.active_at = record_.done_at = unix_seconds();
  keep_piece_layers();
  recount();
  set_stopwatches(false, record_.running);
  stir();
}

// A link to a v2 torrent brings its piece hashes only bit by bit, and a check needs them.
void Torrent::keep_piece_layers() {
  if (retired_ || !metadata_->v2() || metadata_->v2_piece_hashes_verified()) return;
  const auto with_layers = transfer_->handle().torrent_file_with_hashes();
  if (!with_layers) return;
  try {
    const std::string bytes = torrent_file_of(record_, *with_layers);
    metadata_ = as_found(decode_sources(bytes, record_.hash).at(0).metadata, record_);
    write_atomically(metadata_path(), bytes);
  } catch (const Failure& failure) {
    tell("warning", Event::Level::warning, failure.what());
  }
}

void Torrent::end_transfer() {
  if (const auto& failure = transfer_->failure()) {
    error_ = failure->what();
    // A check tells what the download left. If the check itself failed, the next start has one.
    edit().needs_check = transfer_->goal() == Goal::download;
    if (transfer_->goal() != Goal::seed_again) record_.stamp.clear();
  }
  if (!is_checking()) tracker_log_ = transfer_->tracker_log();
  context_.engine.remove(*std::exchange(transfer_, nullptr));
  if (!context_.closing) set_stopwatches(false, false);
  recount();
}

void Torrent::advance() {
  finish();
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

void Torrent::prepare_to_close() {
  if (transfer_ != nullptr && !ready_to_close()) transfer_->stop();
}

// A seed at rest has nothing to save, and unless a tracker must be told, leaves with the session.
bool Torrent::ready_to_close() const {
  return idle() || (transfer() != nullptr && transfer_->at_rest() && !transfer_->owes_farewell() &&
                    jobs_.empty());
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
