#include "client/engine/transfer.hpp"

#include <fmt/format.h>
#include <libtorrent/alert_types.hpp>
#include <libtorrent/session.hpp>
#include <libtorrent/torrent_info.hpp>
#include <libtorrent/torrent_status.hpp>

#include "client/base/quantities.hpp"
#include "client/base/text.hpp"
#include "client/base/url.hpp"
#include "client/engine/file_check.hpp"

namespace plexus::client {
namespace {

// Time for `started` and `completed` to be answered, one after the other.
constexpr auto longest_wait_to_leave = 2 * tracker_patience;

template <typename Result>
bool is_ready(const std::future<Result>& future) {
  return future.valid() && future.wait_for(std::chrono::seconds(0)) == std::future_status::ready;
}

std::string describe_http_seed(const lt::url_seed_alert& alert) {
  return fmt::format("web seed {} failed ({})", url_origin(alert.server_url()),
                     alert.error ? alert.error.message() : quote(alert.error_message()));
}

}  // namespace

Transfer::Transfer(TransferContext& context, Plan plan, TorrentStore& store)
    : context_(context), store_(store), trackers_(context.session, context.surroundings, sink()) {
  progress_.status.name = plan.source.title();
  progress_.status.info_hash = plan.source.hash();
  join(std::move(plan));
}

Transfer::~Transfer() {
  context_.by_handle.erase(handle());
  context_.awake.erase(this);
}

// What is on disk is in doubt after a failure, so nothing is kept: the next run hashes it.
template <typename Step>
void Transfer::guarded(Step step) try {
  step();
} catch (const Failure& failure) {
  if (!failure_) failure_ = failure;
  progress_.status.complete = false;
  if (auto* leaving = std::get_if<Leaving>(&state_)) {
    leaving->keeps_state = false;
    leaving->next.reset();
    progress_.status.phase = Phase::stopping;
  } else if (phase() != Phase::stopped) {
    leave(false);
  }
}

void Transfer::enter(State state) {
  state_ = std::move(state);
  const auto* leaving = std::get_if<Leaving>(&state_);
  progress_.status.phase =
      leaving != nullptr && leaving->next ? Phase::metadata : static_cast<Phase>(state_.index());
  context_.awake.insert(this);
}

void Transfer::join(Plan plan) {
  lt::add_torrent_params params = *plan.source.params;
  if (context_.sequential) params.flags |= lt::torrent_flags::sequential_download;
  if (!context_.pex) params.flags |= lt::torrent_flags::disable_pex;
  trackers_.arrange(params,
                    plan.goal == Goal::check ? std::vector<std::string>() : context_.trackers);
  if (plan.goal == Goal::download) {
    if (!throttle_) throttle_ = std::make_shared<Throttle>();
    throttle_->set_limit({static_cast<double>(std::max(params.download_limit, 0))});
  }
  // The old one stays if this throws, since handle() is always there to be asked.
  SessionTorrent joined(context_.session, context_.bans, plan, std::move(params));
  torrent_.emplace(std::move(joined));
  context_.by_handle[handle()] = this;
  take_plan(std::move(plan));
}

void Transfer::take_plan(Plan plan) {
  plan_ = std::move(plan);
  const Metadata& metadata = plan_.source.metadata;
  if (plan_.goal != Goal::check) {
    for (const choker::Endpoint& peer : context_.peers) torrent_->dial(peer);
  }
  if (!metadata) {
    return enter(Linking{std::make_unique<LinkFetch>(context_.surroundings, plan_.source, sink())});
  }
  plan_.source.params.reset();  // there may be thousands of us
  progress_.status.name = valid_utf8(metadata->name());
  progress_.status.pieces = metadata->num_pieces();
  progress_.status.size = total_size(plan_.chosen.files);
  enter(Checking{});
}

void Transfer::on_alert(const lt::torrent_alert& alert) {
  guarded([&] {
    trackers_.on_alert(alert, std::holds_alternative<Leaving>(state_));
    throw_if_fatal(alert);
    react(alert);
  });
}

void Transfer::react(const lt::torrent_alert& alert) {
  auto* leaving = std::get_if<Leaving>(&state_);
  const auto* downloading = std::get_if<Downloading>(&state_);
  switch (alert.type()) {
    case lt::metadata_received_alert::alert_type:
      if (std::holds_alternative<Linking>(state_)) {
        on_found(source_of_info(handle().torrent_file()->info_section()), true);
      }
      return;
    case lt::metadata_failed_alert::alert_type:
      return throw_unless_a_peer_lied(static_cast<const lt::metadata_failed_alert&>(alert),
                                      context_.session.metadata_refusal(handle()));
    case lt::torrent_checked_alert::alert_type:
      if (const auto* checking = std::get_if<Checking>(&state_)) on_checked(*checking);
      return;
    case lt::torrent_finished_alert::alert_type:
      return on_finished();
    case lt::cache_flushed_alert::alert_type:
      return on_flushed();
    case lt::hash_failed_alert::alert_type:
      if (downloading == nullptr || !downloading->web_seeds) return;
      return downloading->web_seeds->on_hash_failed(
          static_cast<int>(static_cast<const lt::hash_failed_alert&>(alert).piece_index));
    case lt::peer_ban_alert::alert_type:
      return torrent_->review_ban(static_cast<const lt::peer_ban_alert&>(alert).endpoint);
    case lt::url_seed_alert::alert_type:
      progress_.facts.web_seed_error =
          describe_http_seed(static_cast<const lt::url_seed_alert&>(alert));
      return emit({"web_seed_error", Event::Level::detail, progress_.facts.web_seed_error});
    case lt::save_resume_data_alert::alert_type:
    case lt::save_resume_data_failed_alert::alert_type:
      if (leaving == nullptr || leaving->step != Leaving::Step::snapshot) return;
      if (const auto* saved = lt::alert_cast<lt::save_resume_data_alert>(&alert)) {
        leaving->snapshot = std::make_unique<lt::add_torrent_params>(saved->params);
      }
      leaving->step = Leaving::Step::sync;
      return;
    default:
      return;
  }
}

void Transfer::on_found(const Source& found, bool from_peers) {
  if (found.metadata->priv()) {
    handle().set_flags(lt::torrent_flags::disable_pex);
    context_.session.forget_peers(handle());
    trackers_.drop_extra(handle());
  }
  progress_.status.name = found.name;
  std::optional<Plan> plan = store_.plan_for(found);
  emit({"metadata", Event::Level::detail, "received the metadata"});
  if (!plan) return stop();
  // libtorrent's extensions read the private flag only when a torrent is added.
  if (found.metadata->priv()) return leave(false, std::make_unique<Plan>(std::move(*plan)));
  if (!from_peers) {
    remove_from_session();
    return join(std::move(*plan));
  }
  torrent_->adopt(*plan);  // so it goes on with the connections that brought the metadata
  take_plan(std::move(*plan));
}

void Transfer::on_checked(Checking checking) {
  if (plan_.goal == Goal::check) return leave(true);
  progress_.note_activity();
  if (plan_.goal == Goal::seed_again && checking.found_whole) {
    progress_.status.complete = progress_.facts.complete = true;
    enter(Seeding{});
    return store_.on_status(*this);
  }
  enter(Downloading{checking.again});
  for (const choker::Endpoint& peer : context_.peers) torrent_->dial(peer);
  update_status();
  const bool downloads = plan_.goal == Goal::download;
  const choker::Bytes found = std::max<choker::Bytes>(0, status().done - status().downloaded);
  emit({"checked",
        found > 0 && downloads ? Event::Level::notice : Event::Level::detail,
        fmt::format("{} of {} is already here", format_size(found), format_size(status().size)),
        {{"done", found}, {"size", status().size}}});
  if (handle().status({}).is_finished) return on_finished();

  const std::string hint = found == 0 ? plan_.chosen.hint_at_other_folder() : "";
  if (!downloads) {
    throw Failure(ExitCode::other,
                  fmt::format("{} of its data is in {}; {}",
                              found == 0 ? "none" : "only " + format_size(found),
                              plan_.folder_as_given.string(),
                              !hint.empty() ? hint
                                            : "'plexus verify' names what is missing or damaged, "
                                              "and 'plexus get' mends it"));
  }
  if (!hint.empty()) emit({"warning", Event::Level::warning, hint});
  if (plan_.source.web_seeds.empty()) return;
  auto& web_seeds = std::get<Downloading>(state_).web_seeds =
      std::make_unique<WebSeeds>(context_.surroundings, handle(), plan_, throttle_, sink());
  web_seeds->step(false);
}

void Transfer::on_finished() {
  if (auto* checking = std::get_if<Checking>(&state_)) {
    checking->found_whole = true;
    return;
  }
  const lt::torrent_status now = handle().status({});
  if (now.is_seeding && plan_.goal == Goal::download) trackers_.farewell().note_completion();
  const auto* downloading = std::get_if<Downloading>(&state_);
  if (downloading == nullptr || !now.is_finished) return;
  enter(Syncing{downloading->checked_again});
  handle().flush_cache();  // answered once every earlier write has been made, or has failed
}

void Transfer::on_flushed() {
  if (auto* leaving = std::get_if<Leaving>(&state_);
      leaving && leaving->step == Leaving::Step::flush) {
    leaving->step = Leaving::Step::snapshot;
    handle().save_resume_data(lt::torrent_handle::save_info_dict);
  }
  auto* syncing = std::get_if<Syncing>(&state_);
  if (syncing == nullptr || syncing->is_whole.valid()) return;
  syncing->is_whole = std::async(std::launch::async, [this, trusts_holes = syncing->checked_again] {
    return plan_.goal != Goal::download ||
           finish_files(*torrent_->files(), plan_.chosen, trusts_holes);
  });
}

void Transfer::on_synced(Syncing& syncing) {
  const bool stop_wanted = syncing.stop_wanted;
  if (syncing.is_whole.get()) {
    progress_.status.complete = true;
    enter(Seeding{});
    update_status();
    const std::string& name = plan_.source.metadata->name();
    emit({"complete",
          plan_.goal == Goal::download ? Event::Level::result : Event::Level::detail,
          (plan_.folder_as_given / name).lexically_normal(),
          {{"path", plan_.chosen.folder / name}, {"size", status().size}}});
    store_.on_complete(*this);
  } else {
    enter(Checking{.again = true});
    handle().force_recheck();
  }
  if (stop_wanted) stop();
}

void Transfer::poll() {
  guarded([&] {
    if (phase() != Phase::stopped) trackers_.farewell().catch_up(handle());
    if (auto* linking = std::get_if<Linking>(&state_)) {
      if (const auto found = linking->fetch->poll()) on_found(*found, false);
    } else if (auto* syncing = std::get_if<Syncing>(&state_)) {
      if (is_ready(syncing->is_whole)) on_synced(*syncing);
    }
    if (auto* leaving = std::get_if<Leaving>(&state_)) go_on_leaving(*leaving);
  });
}

void Transfer::stop(std::optional<Failure> failure) {
  if (phase() == Phase::stopping || phase() == Phase::stopped) return;
  if (auto* syncing = std::get_if<Syncing>(&state_)) {
    syncing->stop_wanted = true;  // a moment from complete, which is worth waiting for
    return;
  }
  failure_ = std::move(failure);
  if (auto* leaving = std::get_if<Leaving>(&state_)) {
    leaving->next.reset();
    progress_.status.phase = Phase::stopping;
    return;
  }
  leave(phase() >= Phase::downloading);
}

void Transfer::leave(bool keeps_state, std::unique_ptr<Plan> next) {
  if (phase() == Phase::downloading) handle().set_flags(lt::torrent_flags::upload_mode);
  enter(Leaving{keeps_state, std::move(next)});
}

void Transfer::go_on_leaving(Leaving& leaving) {
  using Step = Leaving::Step;
  const bool awaits_answer = trackers_.farewell().awaits_answer();
  if (!context_.by_handle.contains(handle()))
    leaving.step = Step::trackers_answer;  // join() failed
  if (leaving.step == Step::announces_end) {
    // A change of trackers starts the rest anew, and its alerts are yet to be read.
    const auto least = std::chrono::milliseconds(leaving.next ? 50 : 0);
    if (Clock::now() - leaving.since < (awaits_answer ? longest_wait_to_leave : least)) return;
    handle().pause();  // which sends `stopped`; the snapshot's alert follows those of the announces
    leaving.step = leaving.keeps_state ? Step::flush : Step::snapshot;
    leaving.keeps_state ? handle().flush_cache() : handle().save_resume_data();
    return update_status();
  }
  if (leaving.step == Step::sync && leaving.keeps_state && leaving.snapshot) {
    if (!leaving.synced.valid() && !complete()) {
      leaving.synced = std::async(std::launch::async, [this] {
        plan_.chosen.with_part_file(*plan_.source.metadata).sync();
      });
    }
    if (leaving.synced.valid() && !is_ready(leaving.synced)) return;
    if (leaving.synced.valid()) leaving.synced.get();
    store_.keep(*this, *leaving.snapshot);
  }
  if (leaving.step == Step::sync) leaving.step = Step::trackers_answer;
  if (leaving.step != Step::trackers_answer || awaits_answer) return;

  remove_from_session();
  if (leaving.next) return join(std::move(*leaving.next));
  enter(Stopped{});
  TransferStatus& last = progress_.status;
  last.download_rate = last.upload_rate = {};
  last.time_left.reset();
  last.stalled.clear();
  if (failure_) {
    emit({"error",
          Event::Level::error,
          failure_->what(),
          {{"exit_code", static_cast<std::int64_t>(failure_->code())}}});
  }
  store_.on_status(*this);
}

void Transfer::remove_from_session() {
  report_kept_files();
  if (context_.by_handle.erase(handle()) > 0) context_.session.native().remove_torrent(handle());
}

void Transfer::refresh(const lt::torrent_status& now, protocol_ext::TorrentReport choking) {
  if (std::holds_alternative<Leaving>(state_) || phase() == Phase::stopped) return;
  const auto* downloading = std::get_if<Downloading>(&state_);
  if (downloading != nullptr && downloading->web_seeds) {
    const choker::Rate from_peers{static_cast<double>(now.download_payload_rate)};
    if (const auto left = throttle_->share(from_peers, Clock::now())) {
      handle().set_download_limit(static_cast<int>(std::ceil(left->bytes_per_second)));
    }
    downloading->web_seeds->step(now.download_payload_rate > 0);
  }
  take_status(now, std::move(choking));
  if (!hurry_.is_due(lacks_peers() && plan_.goal != Goal::check, Clock::now())) return;
  for (const choker::Endpoint& peer : context_.peers) torrent_->dial(peer);
  context_.session.hurry(handle());
}

void Transfer::limit_download(int bytes_per_second) {
  if (throttle_) throttle_->set_limit({static_cast<double>(bytes_per_second)});
  handle().set_download_limit(bytes_per_second);
}

bool Transfer::rename_file(int index, const std::string& path) try {
  const auto file = std::ranges::find(plan_.chosen.files, index, &ListedFile::index);
  if (file == plan_.chosen.files.end()) return false;
  torrent_->files()->rename(lt::file_index_t(index), path);
  file->path = path;
  return true;
} catch (const lt::storage_error& error) {
  fail_on_disk("rename a file to", plan_.chosen.folder / path, error.ec.value());
}

void Transfer::update_status() {
  take_status(handle().status(lt::torrent_handle::query_accurate_download_counters),
              context_.session.choking().report(handle()));
}

void Transfer::take_status(const lt::torrent_status& now, protocol_ext::TorrentReport choking) {
  StallFacts& facts = progress_.facts;
  Progress::FromWeb web{throttle_ ? throttle_->total() : 0};
  if (const auto* linking = std::get_if<Linking>(&state_)) {
    facts.web_seed_error = linking->fetch->trouble();
  } else if (const auto* state = std::get_if<Downloading>(&state_); state && state->web_seeds) {
    web = {web.bytes, throttle_->web_rate(), state->web_seeds->connected()};
    facts.web_seed_error = state->web_seeds->trouble();
  }
  facts.has_metadata = plan_.source.metadata != nullptr;
  facts.is_private = facts.has_metadata && plan_.source.metadata->priv();
  facts.searching = context_.searching && !facts.is_private;
  facts.network_trouble = context_.surroundings.network.trouble();
  facts.ring_trouble = facts.is_private ? "" : context_.ring_trouble;
  facts.web_seeds = web.connected;
  facts.trackers = trackers_.count();
  facts.tracker_warning = tracker_log().warning();
  facts.tracker_errors = tracker_log().troubles();
  progress_.status.web_trouble = complete() ? "" : facts.web_seed_error;
  progress_.status.choking = std::move(choking);
  progress_.take(now, web);
  progress_.report_drained(sink());
  report_kept_files();
  store_.on_status(*this);
}

void Transfer::report_kept_files() const {
  if (!torrent_->files()) return;
  for (const auto& [from, to] : torrent_->files()->guard().take_kept()) {
    emit({"warning",
          Event::Level::warning,
          fmt::format("{} is not this torrent's file, and is kept as {}",
                      quote(from.lexically_relative(plan_.chosen.folder).native()),
                      quote(to.filename().native())),
          {{"path", from}, {"kept_as", to}}});
  }
}

bool Transfer::needs_polling() const {
  const auto* leaving = std::get_if<Leaving>(&state_);
  if (leaving == nullptr) return phase() == Phase::syncing;
  return leaving->step == Leaving::Step::sync ||
         (leaving->step == Leaving::Step::announces_end && !trackers_.farewell().awaits_answer());
}

bool Transfer::at_rest() const {
  if (phase() != Phase::seeding) return phase() == Phase::stopped;
  return status().connected == 0 && status().choking.peers.empty() &&
         status().upload_rate == choker::Rate() && !trackers_.farewell().owes_completed() &&
         progress_.facts.tracker_errors == tracker_log().troubles() &&
         status().stalled == explain_stall(progress_.facts);
}

std::string Transfer::why_idle() const {
  const bool has_no_source = status().connected == 0 && phase() != Phase::checking;
  return has_no_source && !complete() ? explain_stall(progress_.facts) : status().stalled;
}

Clock::duration Transfer::seeding_for() const {
  const auto* seeding = std::get_if<Seeding>(&state_);
  return seeding != nullptr ? Clock::now() - seeding->since : Clock::duration();
}

void Transfer::emit(Event event) const {
  event.name = status().name;
  event.info_hash = status().info_hash;
  context_.events(event);
}

// What is worth telling may change the status, too.
EventSink Transfer::sink() {
  return [this](const Event& event) {
    context_.awake.insert(this);
    emit(event);
  };
}

}  // namespace plexus::client
