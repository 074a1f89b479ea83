// The part of Library that decides what runs.
#include <algorithm>
#include <array>

#include "client/daemon/library/library.hpp"

namespace plexus::client::daemon {
namespace {

constexpr auto review_interval = std::chrono::seconds(5);
constexpr std::int64_t checks_at_once = 2;
// So that requests are answered, and libtorrent's alerts taken, while thousands start.
// Each step looks at every torrent, so a long queue takes larger ones.
constexpr int fewest_launches_per_step = 64;
constexpr int most_launches_per_step = 512;
constexpr int steps_to_launch_all = 16;

// Whether one of the paths is this one, or lies above or below it.
bool overlaps(const PathSet& paths, const std::string& path) {
  const std::string inside = path + "/";
  const auto below = paths.lower_bound(inside);
  if (below != paths.end() && below->starts_with(inside)) return true;
  for (std::size_t end = path.size(); end != 0 && end != std::string::npos;
       end = path.rfind('/', end - 1)) {
    if (paths.contains(path.substr(0, end))) return true;
  }
  return false;
}

}  // namespace

choker::Duration Library::step() {
  const bool refreshed = engine_.step({});
  advance_torrents();
  block_lists_.step();
  scripts_.poll();
  if (Clock::now() - reviewed_at_ >= review_interval) {
    reviewed_at_ = Clock::now();
    follow_schedule();
    context_.queue_changed = true;  // time alone stalls a torrent, or takes it to its limit
  }
  if (refreshed || context_.queue_changed) share_group_limits();
  if (std::exchange(context_.queue_changed, false)) run_queue();
  save_in_time();
  if (context_.queue_changed || !context_.stirred.empty()) return {};
  return engine_.needs_polling() ? Engine::poll_interval : Engine::refresh_interval;
}

void Library::advance_torrents() {
  chores_.poll();
  while (!context_.stirred.empty()) {
    context_.stirred.extract(context_.stirred.begin()).value()->advance();
  }
  if (std::erase_if(leaving_, [](const auto& torrent) { return torrent->idle(); }) > 0) {
    context_.queue_changed = true;
  }
}

void Library::run_queue() {
  using Need = Torrent::Need;
  const Settings& limits = settings();
  std::array<std::int64_t, 4> room{0, checks_at_once,
                                   limits.download_queue ? limits.download_queue_size : INT64_MAX,
                                   limits.seed_queue ? limits.seed_queue_size : INT64_MAX};
  const auto room_for = [&](Need need) -> auto& { return room.at(static_cast<std::size_t>(need)); };
  std::vector<Torrent*> waiting;
  for (Torrent* torrent : queue_) {
    torrent->stop_at_goal();
    const Need need = torrent->need();
    if (need == Need::nothing) continue;
    if (torrent->idle()) {
      waiting.push_back(torrent);
    } else if (need == Need::check ? torrent->activity() == Activity::checking
                                   : !torrent->stalled()) {
      --room_for(need);
    }
  }
  for (const Priority priority : {Priority::low, Priority::normal}) {
    std::stable_partition(waiting.begin(), waiting.end(), [&](const Torrent* torrent) {
      return torrent->record().priority > priority;
    });
  }

  const int launches_per_step = std::clamp(queue_length() / steps_to_launch_all,
                                           fewest_launches_per_step, most_launches_per_step);
  int launched = 0;
  std::vector<std::pair<Torrent*, Plan>> seeds;
  for (Torrent* torrent : waiting) {
    const Need need = torrent->need();
    const bool skips = need != Need::check && torrent->record().skips_queue;
    if (!skips && room_for(need) <= 0) {
      torrent->stand_by();
      continue;
    }
    // A torrent that was removed and added again waits until its old files are gone.
    if (std::any_of(leaving_.begin(), leaving_.end(), [&](const auto& other) {
          return other->record().hash == torrent->record().hash ||
                 other->record().name == torrent->record().name;
        })) {
      continue;
    }
    if (++launched > launches_per_step) {
      context_.queue_changed = true;
      break;
    }
    std::optional<Plan> plan = torrent->prepare_launch();
    if (!plan) continue;
    --room_for(need);
    if (need == Need::seed) {
      seeds.emplace_back(torrent, std::move(*plan));
    } else {
      torrent->launch(
          std::move(*plan));  // at once, since the next download must find these files taken
    }
  }
  if (seeds.empty()) return;
  engine_.session().in_one_visit([&] {
    for (auto& [seed, plan] : seeds) seed->launch(std::move(plan));
  });
}

void Library::renumber_queue(int from, int to) {
  for (int position = from; position < to; ++position) {
    if (std::exchange(queue_[position]->position, position) != position) queue_[position]->touch();
  }
}

// Its rank goes between its neighbours', so that no other record needs writing.
void Library::move_in_queue(Torrent& torrent, int position) {
  const int from = torrent.position;
  const int to = std::clamp(position, 0, queue_length() - 1);
  if (from == to) return;
  queue_.erase(queue_.begin() + from);
  queue_.insert(queue_.begin() + to, &torrent);
  renumber_queue(std::min(from, to), std::max(from, to) + 1);

  const auto rank_at = [&](int at) { return queue_[at]->record().rank; };
  const double above = to > 0 ? rank_at(to - 1) : rank_at(to + 1) - 2;
  const double below = to + 1 < queue_length() ? rank_at(to + 1) : above + 2;
  torrent.set_rank((above + below) / 2);
  if (rank_at(to) <= above || rank_at(to) >= below) {
    for (Torrent* each : queue_) each->set_rank(each->position);
  }
  context_.queue_changed = true;
}

void Library::relocate(const std::vector<Torrent*>& torrents, const std::string& folder,
                       bool move_data) {
  const auto shared = std::make_shared<const PathSet>(
      move_data ? neighbours({torrents.begin(), torrents.end()}) : PathSet());
  for (Torrent* torrent : torrents) torrent->relocate(folder, move_data, shared);
}

PathSet Library::neighbours(const std::vector<const Torrent*>& torrents) const {
  std::unordered_map<std::string, std::filesystem::path> real_folders;
  const auto folder_of = [&](const Torrent* torrent) -> const std::filesystem::path& {
    auto [entry, is_new] = real_folders.try_emplace(torrent->record().folder);
    if (is_new) entry->second = real_folder(entry->first);
    return entry->second;
  };
  const auto top_of = [&](const Torrent* torrent) {
    const std::filesystem::path top = folder_of(torrent) / torrent->record().name;
    std::error_code ignored;
    return is_symlink(top, ignored) && is_directory(top, ignored) ? real_folder(top) : top.native();
  };
  PathSet tops;
  for (const Torrent* torrent : torrents) tops.insert(top_of(torrent));
  const std::set<const Torrent*> own(torrents.begin(), torrents.end());

  PathSet paths;
  for (const Torrent* other : queue_) {
    const Record& record = other->record();
    const bool may_hold_data = other->transfer() != nullptr || !record.pieces.empty() ||
                               record.downloaded > 0 || record.needs_check;
    if (!may_hold_data || own.contains(other) || !overlaps(tops, top_of(other))) continue;
    for (const ListedFile& file : other->files()) paths.insert(real_path(record.folder, file));
  }
  return paths;
}

void Library::warn_off_downloads(const Torrent& holder) {
  PathSet taken;
  for (Torrent* other : queue_) {
    if (other == &holder || other->transfer() == nullptr ||
        other->record().name != holder.record().name)
      continue;
    if (taken.empty()) {
      for (const ListedFile& file : holder.files())
        taken.insert(real_path(holder.record().folder, file));
    }
    other->give_way(taken);
  }
}

}  // namespace plexus::client::daemon
