// The part of Library that keeps things.
#include "client/daemon/library/library.hpp"

#include <algorithm>

#include <fmt/format.h>
#include <libtorrent/session.hpp>
#include <libtorrent/torrent_info.hpp>
#include <sys/stat.h>

#include "client/base/json.hpp"
#include "client/base/text.hpp"
#include "client/daemon/library/arguments.hpp"
#include "protocol_ext/endpoint.hpp"

namespace plexus::client::daemon {

NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Totals, uploaded, downloaded, added, runs, seconds)

namespace {

using namespace std::chrono_literals;

constexpr std::size_t chores_at_once = 4;
constexpr std::size_t spare_journal_entries = 1000;
constexpr std::int64_t removals_remembered_seconds = 600;

std::filesystem::path make_daemon_folder(const DaemonOptions& options) {
  const auto state = state_folder_or_usual(options.state);
  if (state.empty()) throw Failure(ExitCode::usage, "HOME is not set; name a folder with --state");
  std::filesystem::path folder = plain_folder(std::filesystem::absolute(state / "daemon"));
  // They tell what was downloaded, and hold trackers' passkeys.
  for (const auto& each : {state, folder}) {
    std::error_code ignored;
    const bool is_new = !std::filesystem::exists(each, ignored);
    make_writable_folder(each);
    if (is_new) std::filesystem::permissions(each, std::filesystem::perms::owner_all, ignored);
  }
  make_writable_folder(folder / "torrents");
  return folder;
}

Descriptor lock_daemon_folder(const std::filesystem::path& folder) {
  auto lock = try_to_lock(folder / "lock");
  if (!lock) {
    throw Failure(ExitCode::other,
                  "another daemon uses " + folder.string() + "; give each its own --state");
  }
  // Left by a kill in the middle of write_atomically().
  for (const auto& entry : std::filesystem::recursive_directory_iterator(folder)) {
    if (entry.path().native().ends_with(".tmp")) std::filesystem::remove(entry);
  }
  return std::move(*lock);
}

// A VPN's address is gone while the VPN is down.
void require_own_address(const choker::Address& address) {
  lt::io_context context;
  lt::udp::socket probe(context);
  const lt::udp::endpoint place(protocol_ext::to_asio(address), 0);
  lt::error_code error;
  probe.open(place.protocol(), error);
  if (!error) probe.bind(place, error);
  if (!error) return;
  throw Failure(ExitCode::network,
                fmt::format("cannot use {}, which was Transmission's bind-address: {}",
                            protocol_ext::to_string(address), error.message()));
}

Metadata read_metadata(Record& record, const std::filesystem::path& folder) {
  if (!record.has_metadata) return nullptr;
  const std::string path = folder.native() + "/" + record.hash + ".torrent";
  const Source source = decode_sources(read_file(path, largest_torrent_file), path).at(0);
  if (!source.metadata || (source.hash_v1 != record.hash && source.hash_v2 != record.hash)) {
    refuse(path + " is another torrent");
  }
  return as_found(source.metadata, record);
}

}  // namespace

Library::Library(const DaemonOptions& options, const EventSink& events,
                 const std::function<void()>& wake, const Amend& amend)
    : options_(options),
      events_(events),
      folder_(make_daemon_folder(options)),
      lock_(lock_daemon_folder(folder_)),
      stored_{.settings = Settings::from(options)},
      journal_(open_journal()),
      loading_(
          std::async(std::launch::async, load, std::move(stored_.records), folder_ / "torrents")),
      engine_(prepare_start(amend), events),
      block_lists_(folder_, engine_, stored_.settings, events, wake),
      scripts_(events),
      context_{.engine = engine_,
               .chores = chores_,
               .scripts = scripts_,
               .settings = stored_.settings,
               .events = events,
               .metadata_folder = folder_ / "torrents",
               .seed_time = options.seed_time,
               .uptime = [this] { return all_runs().seconds; },
               .neighbours = [this](const Torrent& torrent) { return neighbours({&torrent}); },
               .hashes_changed = [this](Torrent& torrent) { index(torrent); },
               .commit = [this] { commit(); },
               .files_taken = [this](const Torrent& torrent) { warn_off_downloads(torrent); }},
      chores_(chores_at_once, wake) {
  engine_.session().native().set_alert_notify(wake);
  limit_connections();
  for (std::deque<Loaded> all = loading_.get(); !all.empty(); all.pop_front()) {
    Torrent& torrent = shelve(std::move(all.front().record), std::move(all.front().metadata));
    if (!all.front().error.empty()) torrent.fail(all.front().error);
  }
  std::stable_sort(queue_.begin(), queue_.end(), [](const Torrent* a, const Torrent* b) {
    return a->record().rank < b->record().rank;
  });
  renumber_queue(0, queue_length());
  for (Torrent* torrent : queue_) {
    const std::string to = torrent->record().moving_to;
    if (!to.empty()) relocate({torrent}, to, true);
  }
  context_.queue_changed = true;
  if (journal_.damaged_copy().empty()) return;
  events_({"warning", Event::Level::warning,
           "some of the daemon's state was damaged and is left out; all of it is kept in " +
               journal_.damaged_copy().string()});
  compact();
}

Library::~Library() { context_.closing = true; }

Journal Library::open_journal() {
  return {folder_ / "journal", [this](const std::string& key, const Json& value) {
            if (key == "settings") {
              stored_.settings = settings_from_store(value, options_);
              settings_unsaved_ = value != settings_to_store(settings(), options_);
            } else if (key == "groups") {
              stored_.groups = groups_from_store(value);
            } else if (key == "daemon") {
              stored_.totals = value.at("totals").get<Totals>();
              value.at("done").get_to(stored_.done);
              stored_.last_id = std::max(stored_.last_id, value.at("last_id").get<int>());
            } else if (value.is_null()) {
              stored_.records.erase(std::stoi(key));
            } else {
              Record record = record_from_json(value);
              stored_.last_id = std::max(stored_.last_id, record.id);
              stored_.records[record.id] = std::move(record);
            }
          }};
}

DaemonOptions Library::prepare_start(const Amend& amend) {
  if (amend(stored_)) settings_unsaved_ = true;
  if (settings().umask >= 0) ::umask(static_cast<mode_t>(settings().umask));
  DaemonOptions applied = settings().applied_to(options_);
  const auto from = applied.whole_route().from;
  if (from && from != options_.whole_route().from) require_own_address(*from);
  return applied;
}

// On another thread, while the engine starts.
std::deque<Library::Loaded> Library::load(std::map<int, Record> records,
                                          const std::filesystem::path& folder) {
  std::deque<Loaded> all;
  while (!records.empty()) {
    Loaded& loaded = all.emplace_back(Loaded{std::move(records.extract(records.begin()).mapped())});
    try {
      loaded.metadata = read_metadata(loaded.record, folder);
    } catch (const Failure& failure) {
      // Not unasked: it may be private, and a link is looked for everywhere.
      loaded.error =
          std::string(failure.what()) + "; start the torrent to fetch its metadata from peers";
    }
  }
  return all;
}

Torrent& Library::shelve(Record record, Metadata metadata) {
  const int id = record.id;
  auto& torrent = by_id_[id] =
      std::make_unique<Torrent>(context_, std::move(record), std::move(metadata));
  torrent->position = queue_length();
  queue_.push_back(torrent.get());
  index(*torrent);
  return *torrent;
}

void Library::index(Torrent& torrent) {
  for (const std::string* hash : {&torrent.record().hash_v1, &torrent.record().hash_v2}) {
    if (!hash->empty()) by_hash_.emplace(*hash, &torrent);
  }
}

Totals Library::this_run() const {
  return {context_.traffic.uploaded, context_.traffic.downloaded, added_, 1,
          std::chrono::floor<std::chrono::seconds>(Clock::now() - started_at_).count()};
}

Totals Library::all_runs() const {
  const Totals now = this_run();
  const Totals& before = stored_.totals;
  return {before.uploaded + now.uploaded, before.downloaded + now.downloaded,
          before.added + now.added, before.runs + now.runs, before.seconds + now.seconds};
}

std::vector<Torrent*> Library::torrents() const {
  std::vector<Torrent*> all;
  all.reserve(by_id_.size());
  for (const auto& [id, torrent] : by_id_) all.push_back(torrent.get());
  return all;
}

Torrent* Library::find(std::int64_t id) const {
  const auto found = by_id_.find(static_cast<int>(id));
  return found != by_id_.end() && found->first == id ? found->second.get() : nullptr;
}

Torrent* Library::find(const std::string& hash) const {
  const auto found = by_hash_.find(lower_case(hash));
  return found != by_hash_.end() ? found->second : nullptr;
}

Torrent* Library::find(const Source& source) const {
  Torrent* found = find(source.hash_v1);
  return found != nullptr ? found : find(source.hash_v2);
}

std::vector<int> Library::removed_since(std::int64_t time) const {
  std::vector<int> ids;
  for (const auto& [when, id] : removed_) {
    if (when >= time) ids.push_back(id);
  }
  return ids;
}

Record Library::new_record(const Source& source) const {
  Record record = record_of(source);
  record.folder = settings().folder;
  record.running = settings().start_added;
  record.peer_limit = static_cast<int>(settings().torrent_peer_limit);
  record.upload_limit.kilobytes = settings().upload_limit;
  record.download_limit.kilobytes = settings().download_limit;
  record.ratio_limit = settings().ratio_limit;
  record.idle_minutes = settings().idle_minutes;
  record.part_names = settings().part_names;
  record.order = settings().sequential ? PieceOrder::sequential : PieceOrder::rarest_first;
  record.added_at = unix_seconds();
  return record;
}

Torrent& Library::add(Record record, const Metadata& metadata, bool is_imported) {
  record.id = ++stored_.last_id;
  record.rank = queue_.empty() ? 0 : queue_.back()->record().rank + 1;
  Metadata renamed;
  if (metadata) {
    write_atomically(context_.metadata_folder / (record.hash + ".torrent"),
                     torrent_file_of(record, *metadata));
    renamed = as_found(metadata, record);
    record.needs_check = survey(data_files(record.folder, *renamed)).found_data;
  }
  Journal::Entries entries;
  entries.put(std::to_string(record.id), record_to_json(record));
  write(std::move(entries));

  if (!is_imported) ++added_;
  events_({"added", Event::Level::notice, "added", {{"id", record.id}}, record.name, record.hash});
  context_.queue_changed = true;
  Torrent& torrent = shelve(std::move(record), std::move(renamed));
  if (metadata && !is_imported) torrent.run_script(on_added);
  return torrent;
}

void Library::remove(const std::vector<Torrent*>& torrents, bool delete_data) {
  Journal::Entries entries;
  for (const Torrent* torrent : torrents)
    entries.put(std::to_string(torrent->record().id), nullptr);
  commit();
  write(std::move(entries));

  const auto shared = std::make_shared<const PathSet>(
      delete_data ? neighbours({torrents.begin(), torrents.end()}) : PathSet());
  const std::int64_t now = unix_seconds();
  for (Torrent* torrent : torrents) {
    const Record& record = torrent->record();
    for (const std::string& hash : {record.hash_v1, record.hash_v2}) {
      if (find(hash) == torrent) by_hash_.erase(hash);
    }
    std::error_code ignored;
    std::filesystem::remove(torrent->metadata_path(), ignored);
    queue_[torrent->position] = nullptr;
    removed_.emplace_back(now, record.id);
    leaving_.push_back(std::move(by_id_.extract(record.id).mapped()));
    torrent->retire(delete_data, shared);
  }
  std::erase(queue_, nullptr);
  renumber_queue(0, queue_length());
  while (!removed_.empty() && removed_.front().first < now - removals_remembered_seconds) {
    removed_.pop_front();
  }
}

void Library::note_done(const std::string& deed) {
  stored_.done.insert(deed);
  write({});
}

void Library::put_own_state(Journal::Entries& entries) const {
  entries.put("daemon",
              {{"totals", all_runs()}, {"last_id", stored_.last_id}, {"done", stored_.done}});
  if (!settings_unsaved_) return;
  entries.put("settings", settings_to_store(settings(), options_));
  if (!groups().empty()) entries.put("groups", groups_to_store(groups()));
}

// With the daemon's uptime, which the torrents' stopwatches run on.
void Library::write(Journal::Entries entries) {
  committed_at_ = Clock::now();
  put_own_state(entries);
  journal_.append(entries);
  settings_unsaved_ = false;
}

void Library::commit() {
  if (context_.unsaved.empty() && !settings_unsaved_) return;
  Journal::Entries entries;
  for (const Torrent* torrent : context_.unsaved) {
    entries.put(std::to_string(torrent->record().id), record_to_json(torrent->record()));
  }
  write(std::move(entries));
  context_.unsaved.clear();
}

void Library::compact() {
  Journal::Entries entries;
  for (const auto& [id, torrent] : by_id_) {
    entries.put(std::to_string(id), record_to_json(torrent->record()));
  }
  settings_unsaved_ = true;
  put_own_state(entries);
  journal_.replace(entries);
  settings_unsaved_ = false;
}

// An idle daemon seldom writes, so that its disk may sleep.
void Library::save_in_time() {
  const auto now = Clock::now();
  if (now - counted_at_ >= 60s) {
    counted_at_ = now;
    context_.unsaved.merge(context_.counting);
    context_.counting.clear();
  }
  if (now - committed_at_ < (failed_to_save_ ? 10s : 1s)) return;
  try {
    commit();
    if (now - committed_at_ >= 30min) write({});
    if (journal_.size() > 2 * by_id_.size() + spare_journal_entries) compact();
    failed_to_save_ = false;
  } catch (const Failure& failure) {
    committed_at_ = now;
    if (!std::exchange(failed_to_save_, true)) {
      events_({"warning", Event::Level::warning, failure.what()});
    }
  }
}

void Library::close() {
  context_.closing = true;
  for (Torrent* torrent : queue_) torrent->prepare_to_close();
  const auto ready = [](const Torrent* torrent) { return torrent->ready_to_close(); };
  for (advance_torrents(); !leaving_.empty() || !std::all_of(queue_.begin(), queue_.end(), ready);
       advance_torrents()) {
    engine_.step(Engine::poll_interval);
    for (Torrent* torrent : queue_) torrent->prepare_to_close();
  }
  context_.unsaved.merge(context_.counting);
  scripts_.close();
  engine_.save();
  commit();
  write({});
  // So that the next start reads each record once.
  if (journal_.size() > by_id_.size() + by_id_.size() / 8 + 100) compact();
}

}  // namespace plexus::client::daemon
