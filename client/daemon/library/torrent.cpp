// The part of Torrent that runs its transfers.
#include "client/daemon/library/torrent.hpp"

#include <algorithm>
#include <array>
#include <cmath>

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
  if (transfer() == nullptr) return {};
  const TransferStatus& status = transfer_->status();
  const bool matters = status.connected == status.web_seeds || !status.stalled.empty();
  return matters && !status.web_trouble.empty() ? status.web_trouble : tracker_log().warning();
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
  if (!metadata_ || is_checking()) return;
  error_.clear();
  edit().needs_check = true;
  when_idle([] {});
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
  edit() = std::move(next);
  stir();
  if (other_files || other_trackers) {
    forget_edges(newly_wanted);
    record_.edited_at = unix_seconds();
    record_.reached_goal = record_.reached_goal && whole();
    return when_idle([this, newly_wanted] {
      if (!metadata_) return;
      forget_edges(newly_wanted);  // again, since a download has had its last word
      const DiskSurvey found = survey(data_files(record_.folder, *metadata_));
      if (found.stamp == record_.stamp) forget_missing_files(found);
    });
  }
  if (transfer() == nullptr) return;
  const lt::torrent_handle& handle = transfer_->handle();
  if (other_priorities) handle.prioritize_files(file_priorities(record_, *metadata_));
  handle.set_upload_limit(rate_limit(record_.upload_limit));
  transfer_->limit_download(rate_limit(record_.download_limit));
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

Plan Torrent::make_plan(Need need) const {
  Plan plan{.source = source_of(record_, metadata_, need == Need::check),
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
  if (metadata_ && wanted != Need::seed)
    metadata_ = as_found(metadata_, edit(), wanted == Need::download);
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
  sizes_.valid =
      std::min(status.held, choker::Bytes{status.pieces_held} * metadata_->piece_length());
  sizes_.unchecked = status.held - sizes_.valid;
}

std::optional<Plan> Torrent::plan_for(const Source& found) {
  if (retired_) return std::nullopt;
  const std::vector<lt::tcp::endpoint> named = source_of(record_, nullptr, false).params->peers;
  Record next = record_;
  take_source(next, found);
  write_atomically(metadata_path(), torrent_file_of(next, *found.metadata));
  edit() = std::move(next);
  metadata_ = as_found(found.metadata, record_, true);
  record_.edited_at = unix_seconds();
  recount();
  context_.hashes_changed(*this);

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
  keep_piece_layers();
  const DiskSurvey found = survey(data_files(record_.folder, *metadata_));
  record_.stamp = found.stamp;
  forget_missing_files(found);
  recount();
  if (!whole() || retired_) return;
  if (record_.done_at == 0) record_.done_at = unix_seconds();
  context_.files_taken(*this);
}

void Torrent::on_complete(const Transfer& transfer) {
  keep_pieces(edit(), transfer.handle().status(lt::torrent_handle::query_pieces).pieces);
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
