// All the daemon's torrents, their queue and its settings, kept in the state folder.
#pragma once

#include <deque>
#include <future>
#include <map>
#include <memory>
#include <unordered_map>

#include "client/daemon/library/block_lists.hpp"
#include "client/daemon/library/groups.hpp"
#include "client/daemon/library/journal.hpp"
#include "client/daemon/library/torrent.hpp"

namespace plexus::client::daemon {

struct Totals {
  choker::Bytes uploaded = 0;
  choker::Bytes downloaded = 0;
  std::int64_t added = 0;
  std::int64_t runs = 0;
  std::int64_t seconds = 0;
};

class Library {
 public:
  struct Stored {
    Settings settings;
    Groups groups;
    Totals totals;  // of earlier runs
    int last_id = 0;
    std::set<std::string> done;
    std::map<int, Record> records;  // until they are loaded
  };

  // May change what was stored, before anything is on the network. True if it has.
  using Amend = std::function<bool(Stored&)>;

  // Throws Failure if the state cannot be used, another daemon uses it, or it cannot listen.
  // `wake` is called from other threads when step() has something to do.
  Library(const DaemonOptions& options, const EventSink& events, const std::function<void()>& wake,
          const Amend& amend);
  ~Library();
  Library(const Library&) = delete;
  Library& operator=(const Library&) = delete;

  [[nodiscard]] const DaemonOptions& options() const { return options_; }
  [[nodiscard]] const std::filesystem::path& folder() const { return folder_; }
  [[nodiscard]] Engine& engine() { return engine_; }
  [[nodiscard]] const Settings& settings() const { return stored_.settings; }
  [[nodiscard]] const Groups& groups() const { return stored_.groups; }
  [[nodiscard]] BlockLists& block_lists() { return block_lists_; }
  [[nodiscard]] Totals this_run() const;
  [[nodiscard]] Totals all_runs() const;

  [[nodiscard]] std::vector<Torrent*> torrents() const;  // by id
  [[nodiscard]] Torrent* find(std::int64_t id) const;
  [[nodiscard]] Torrent* find(const std::string& hash) const;
  [[nodiscard]] Torrent* find(const Source& source) const;
  [[nodiscard]] std::vector<int> removed_since(std::int64_t time) const;

  // With the settings' folder and limits, to be changed and given to add().
  [[nodiscard]] Record new_record(const Source& source) const;
  // These four throw Failure and change nothing, or else the change is on disk. An imported
  // torrent is no news to a script.
  Torrent& add(Record record, const Metadata& metadata, bool is_imported = false);
  void remove(const std::vector<Torrent*>& torrents, bool delete_data);
  void change_settings(const Settings& next);
  void change_groups(Groups next);

  void relocate(const std::vector<Torrent*>& torrents, const std::string& folder, bool move_data);
  void move_in_queue(Torrent& torrent, int position);
  [[nodiscard]] int queue_length() const { return static_cast<int>(queue_.size()); }

  // For what is to be done once, over all runs.
  [[nodiscard]] bool has_done(const std::string& deed) const { return stored_.done.contains(deed); }
  void note_done(const std::string& deed);

  // Returns once all that was changed is on disk. Throws Failure.
  void commit();
  // Returns how soon it is due again, unless woken.
  choker::Duration step();
  // Stops and saves everything. The torrents go on at the next start.
  void close();

 private:
  struct Loaded {
    Record record;
    Metadata metadata;
    std::string error;
  };

  Journal open_journal();
  DaemonOptions prepare_start(const Amend& amend);
  static std::deque<Loaded> load(std::map<int, Record> records,
                                 const std::filesystem::path& folder);
  Torrent& shelve(Record record, Metadata metadata);
  void index(Torrent& torrent);
  void write(Journal::Entries entries);
  void put_own_state(Journal::Entries& entries) const;
  void compact();
  void save_in_time();
  void apply_settings();
  void limit_connections();
  void follow_schedule();

  void advance_torrents();
  void run_queue();
  void share_group_limits();
  void warn_off_downloads(const Torrent& holder);
  void renumber_queue(int from, int to);
  [[nodiscard]] PathSet neighbours(const std::vector<const Torrent*>& torrents) const;

  const DaemonOptions options_;
  EventSink events_;
  std::filesystem::path folder_;
  Descriptor lock_;
  Stored stored_;
  bool settings_unsaved_ = false;  // or the groups
  Journal journal_;
  std::future<std::deque<Loaded>> loading_;
  Engine engine_;
  BlockLists block_lists_;
  Scripts scripts_;
  TorrentContext context_;
  std::map<int, std::unique_ptr<Torrent>> by_id_;
  std::unordered_map<std::string, Torrent*> by_hash_;
  std::vector<Torrent*> queue_;
  std::vector<std::unique_ptr<Torrent>> leaving_;
  std::deque<std::pair<std::int64_t, int>> removed_;  // when, and which
  Chores chores_;

  const Clock::time_point started_at_ = Clock::now();
  Clock::time_point committed_at_ = started_at_;
  Clock::time_point counted_at_ = started_at_;
  Clock::time_point reviewed_at_ = started_at_;
  std::int64_t added_ = 0;
  std::optional<bool> in_schedule_;
  bool failed_to_save_ = false;
};

}  // namespace plexus::client::daemon
