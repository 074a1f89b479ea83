// One torrent that the daemon keeps. It has a transfer only while it is checked, downloads or
// seeds; its files are moved, renamed and deleted only while it has none.
#pragma once

#include <atomic>
#include <functional>
#include <list>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "client/base/chores.hpp"
#include "client/daemon/library/content.hpp"
#include "client/daemon/library/data_files.hpp"
#include "client/daemon/library/record.hpp"
#include "client/daemon/library/scripts.hpp"
#include "client/daemon/library/settings.hpp"
#include "client/engine/engine.hpp"

namespace plexus::client::daemon {

class Torrent;

// In the order of Transmission's numbers.
enum class Activity : std::uint8_t {
  stopped,
  check_wait,
  checking,
  download_wait,
  downloading,
  seed_wait,
  seeding,
};
std::string_view to_string(Activity activity);

struct Traffic {
  choker::Bytes uploaded = 0;
  choker::Bytes downloaded = 0;
  choker::Bytes corrupt = 0;
};

// What the torrents of one library share.
struct TorrentContext {
  Engine& engine;
  Chores& chores;
  Scripts& scripts;
  const Settings& settings;
  EventSink events;
  std::filesystem::path metadata_folder;
  std::optional<choker::Duration> seed_time;
  std::function<std::int64_t()> uptime;  // in seconds, over all runs
  // The files of other torrents that may lie among this one's.
  std::function<PathSet(const Torrent&)> neighbours;
  std::function<void(Torrent&)> hashes_changed;
  std::function<void()> commit;  // as Library::commit()
  // It has been found whole, in files that downloads under way may not know to be taken.
  std::function<void(const Torrent&)> files_taken;

  Traffic traffic;              // in this run
  std::set<Torrent*> unsaved;   // due at the next commit
  std::set<Torrent*> counting;  // only their counters have changed, which can wait
  std::set<Torrent*> stirred;   // advance() is due
  bool queue_changed = false;
  std::atomic<bool> closing = false;
};

class Torrent final : public TorrentStore {
 public:
  enum class Need : std::uint8_t { nothing, check, download, seed };
  struct Sizes {
    int files = 0;
    choker::Bytes total = 0;
    choker::Bytes wanted = 0;
    choker::Bytes done = 0;       // of the wanted; all of it only once that is on disk
    choker::Bytes when_done = 0;  // what it will hold: whole pieces, of unwanted files too
    choker::Bytes valid = 0;
    choker::Bytes unchecked = 0;

    [[nodiscard]] choker::Bytes left() const { return when_done - valid - unchecked; }
  };

  // Of its group's limits, in bytes a second; 0 for none.
  struct Share {
    int upload = 0;
    int download = 0;
    friend bool operator==(const Share&, const Share&) = default;
  };

  Torrent(TorrentContext& context, Record record, Metadata metadata);
  ~Torrent() override;
  Torrent(const Torrent&) = delete;
  Torrent& operator=(const Torrent&) = delete;

  [[nodiscard]] const Record& record() const { return record_; }
  [[nodiscard]] const Metadata& metadata() const { return metadata_; }  // null for a link
  [[nodiscard]] std::filesystem::path metadata_path() const;
  [[nodiscard]] std::vector<ListedFile> files() const;                 // as they are on disk
  [[nodiscard]] std::string final_path(const ListedFile& file) const;  // without .part
  [[nodiscard]] const Sizes& sizes() const { return sizes_; }
  [[nodiscard]] bool whole() const { return metadata_ && sizes_.done == sizes_.wanted; }
  [[nodiscard]] Activity activity() const;
  // Null unless it downloads or seeds.
  [[nodiscard]] const Transfer* transfer() const;
  // Of a check, or of fetching the metadata.
  [[nodiscard]] double task_progress() const {
    return transfer_ != nullptr ? transfer_->status().task_progress : 0;
  }
  // What stopped it. Starting it, or the daemon, tries again.
  [[nodiscard]] const std::string& error() const { return error_; }
  [[nodiscard]] const TrackerLog& tracker_log() const {
    return transfer() != nullptr ? transfer_->tracker_log() : tracker_log_;
  }
  // A web server's trouble, where peers do not make up for it; or else a tracker's warning.
  [[nodiscard]] std::string warning() const;
  [[nodiscard]] std::int64_t started_at() const { return started_at_; }
  [[nodiscard]] std::int64_t changed_at() const { return changed_at_; }
  [[nodiscard]] std::int64_t idle_seconds() const;
  [[nodiscard]] bool stalled() const;
  [[nodiscard]] const Settings& settings() const { return context_.settings; }
  [[nodiscard]] bool is_sequential() const;
  [[nodiscard]] double ratio() const;
  // What is left before a limit stops its seeding; nothing without such a limit.
  [[nodiscard]] std::optional<choker::Bytes> upload_left() const;
  [[nodiscard]] std::optional<std::int64_t> idle_seconds_left() const;

  // What users ask for.
  void start(bool skip_queue);
  void stop();
  void verify();
  // Leaves its swarm and comes back, if it is in one.
  void reconnect() {
    when_idle([] {});
  }
  // Takes a copy of its record in which options, file choices or trackers were changed.
  void change(Record next);
  void relocate(const std::string& folder, bool move_data, std::shared_ptr<const PathSet> shared);
  // `then` gets the error, or an empty text.
  void rename(const std::string& path, const std::string& name, Chores::Then then);
  void retire(bool delete_data, std::shared_ptr<const PathSet> shared);

  // For the library.
  [[nodiscard]] bool idle() const { return transfer_ == nullptr && !has_chore_ && jobs_.empty(); }
  [[nodiscard]] Need need() const;
  // Nothing if it finds on disk that its need() is another, or cannot be met. Due only while
  // idle().
  std::optional<Plan> prepare_launch();
  // Does not touch the disk.
  void launch(Plan plan);
  // Has a download look at its files again, if it writes one that is among these.
  void give_way(const PathSet& taken);
  // Its turn has not come, though it may have run when the daemon last did.
  void stand_by() { set_stopwatches(false, false); }
  // Fails it if the data that it held is not there. Due only while idle().
  void look_for_data() { files_are_as_left(); }
  void set_share(Share share);
  void run_script(Occasion occasion) const;
  void advance();
  void stop_at_goal();
  void prepare_to_close();
  [[nodiscard]] bool ready_to_close() const;
  void fail(const std::string& error);
  void set_rank(double rank) { edit().rank = rank; }
  void touch() { changed_at_ = unix_seconds(); }
  int position = 0;  // in the queue

  std::optional<Plan> plan_for(const Source& found) override;
  void on_complete(const Transfer& transfer) override;
  void keep(const Transfer& transfer, const lt::add_torrent_params& state) override;
  void on_status(const Transfer& transfer) override;

 private:
  Record& edit();
  void stir();
  void tell(const char* type, Event::Level level, const std::string& message) const;
  void set_stopwatches(bool downloading, bool seeding);
  [[nodiscard]] bool has_reached_goal() const;
  [[nodiscard]] bool is_checking() const {
    return transfer_ != nullptr && transfer_->goal() == Goal::check;
  }
  [[nodiscard]] Plan make_plan(Need need) const;
  void apply_limits();
  void steer(choker::Rate rate) const;
  void end_transfer();
  void keep_piece_layers();
  // Stops its transfer, and does the job once that and the earlier jobs have ended.
  void when_idle(std::function<void()> job);
  void do_chore(std::function<void()> work, Chores::Then then);

  void choose_place();
  void drop_part_endings(const Pieces& pieces);
  void finish();

  void recount();
  bool files_are_as_left();
  bool forget_missing_files(const DiskSurvey& found);
  void forget_edges(const std::vector<ListedFile>& newly_wanted);
  [[nodiscard]] std::string file_of_another(const Plan& plan) const;
  // Without those that merely have the name of one of its files, unless `all_wanted`.
  [[nodiscard]] StoredFiles own_files(bool all_wanted) const;
  void move(const std::string& to, const std::shared_ptr<const PathSet>& shared);
  void rename_now(const std::string& path, const std::string& name);

  TorrentContext& context_;
  Record record_;
  Metadata metadata_;
  Sizes sizes_;
  Transfer* transfer_ = nullptr;
  Share share_;
  Traffic counted_;  // of that transfer's
  bool has_chore_ = false;
  bool retired_ = false;
  std::list<std::function<void()>> jobs_;
  std::string error_;
  TrackerLog tracker_log_;  // of the last transfer
  std::int64_t started_at_ = 0;
  std::int64_t changed_at_ = 0;
};

}  // namespace plexus::client::daemon
