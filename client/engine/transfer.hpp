// One torrent's life in a session, for every command and the daemon alike:
//
//   Linking -> Checking -> Downloading -> Syncing -> Seeding
//   and from each of these -> Leaving -> Stopped
//
// It is called complete only when its files are whole and synced, and the state that it leaves
// never claims a piece that is not on disk.
#pragma once

#include <future>
#include <map>
#include <optional>
#include <set>
#include <variant>

#include <libtorrent/add_torrent_params.hpp>

#include "client/base/failure.hpp"
#include "client/engine/link_fetch.hpp"
#include "client/engine/progress.hpp"
#include "client/engine/reach/hurry.hpp"
#include "client/engine/session_torrent.hpp"
#include "client/engine/trackers.hpp"
#include "client/engine/web_seeds.hpp"

namespace plexus::client {

// What the transfers of one engine share.
struct TransferContext {
  Session& session;
  Surroundings surroundings;
  EventSink events;
  std::vector<choker::Endpoint> peers;
  std::vector<std::string> trackers;
  bool pex = true;
  bool sequential = false;
  bool searching = false;    // the DHT or LSD is on
  std::string ring_trouble;  // why the ring brings no peer; empty without one
  std::shared_ptr<BanList> bans = std::make_shared<BanList>(peers);
  std::map<lt::torrent_handle, Transfer*> by_handle;
  std::set<Transfer*> awake;  // all but those at rest, which cost no time
};

class Transfer {
 public:
  // Throws Failure if it cannot start. Later failures stop it, and show in failure().
  Transfer(TransferContext& context, Plan plan, TorrentStore& store);
  ~Transfer();
  Transfer(const Transfer&) = delete;
  Transfer& operator=(const Transfer&) = delete;

  [[nodiscard]] const lt::torrent_handle& handle() const { return torrent_->handle(); }
  [[nodiscard]] const Plan& plan() const { return plan_; }
  [[nodiscard]] const std::shared_ptr<TorrentFiles>& files() const { return torrent_->files(); }
  [[nodiscard]] Goal goal() const { return plan_.goal; }
  [[nodiscard]] const std::set<int>& held_files() const { return plan_.held; }
  [[nodiscard]] Phase phase() const { return status().phase; }
  [[nodiscard]] bool complete() const { return status().complete; }
  [[nodiscard]] const std::optional<Failure>& failure() const { return failure_; }
  [[nodiscard]] Clock::duration seeding_for() const;
  [[nodiscard]] Clock::duration idle_for() const { return progress_.idle_for(); }
  // Its figures are those of the last refresh().
  [[nodiscard]] const TransferStatus& status() const { return progress_.status; }
  [[nodiscard]] const TrackerLog& tracker_log() const { return trackers_.log(); }
  // Empty while data arrives.
  [[nodiscard]] std::string why_idle() const;
  [[nodiscard]] bool lacks_peers() const { return !complete() && progress_.facts.connected == 0; }
  [[nodiscard]] bool needs_polling() const;
  // Stopped, or a seed that nobody is connected to: it needs no refresh() until there is news.
  [[nodiscard]] bool at_rest() const;
  [[nodiscard]] bool owes_farewell() const { return trackers_.farewell().is_owed(); }
  [[nodiscard]] bool is_news(const lt::torrent_status& now) const { return progress_.is_news(now); }

  void on_alert(const lt::torrent_alert& alert);
  // Due after each batch of alerts, and often while needs_polling().
  void poll();
  // Due twice a second, unless at_rest().
  void refresh(const lt::torrent_status& now, protocol_ext::TorrentReport choking);
  // Zero for none.
  void limit_download(int bytes_per_second);
  // Not while the files are being synced. False for one that is not chosen. Throws Failure.
  bool rename_file(int index, const std::string& path);
  // Saves its state and leaves the swarm, which takes until the phase is `stopped`.
  void stop(std::optional<Failure> failure = std::nullopt);

 private:
  struct Linking {
    std::unique_ptr<LinkFetch> fetch;
  };
  struct Checking {
    bool again = false;  // once is enough: some file systems store zeros as holes
    bool found_whole = false;
  };
  struct Downloading {
    bool checked_again = false;
    std::unique_ptr<WebSeeds> web_seeds;
  };
  struct Syncing {
    bool checked_again = false;
    bool stop_wanted = false;
    std::future<bool> is_whole;
  };
  struct Seeding {
    Clock::time_point since = Clock::now();
  };
  struct Leaving {
    enum class Step : std::uint8_t { announces_end, flush, snapshot, sync, trackers_answer };
    bool keeps_state = false;
    std::unique_ptr<Plan> next;  // with which a private link comes back
    Step step = Step::announces_end;
    Clock::time_point since = Clock::now();
    std::unique_ptr<lt::add_torrent_params> snapshot;
    std::future<void> synced;
  };
  struct Stopped {};
  // In the order of Phase.
  using State = std::variant<Linking, Checking, Downloading, Syncing, Seeding, Leaving, Stopped>;

  template <typename Step>
  void guarded(Step step);
  void enter(State state);
  void join(Plan plan);
  void take_plan(Plan plan);
  void react(const lt::torrent_alert& alert);
  void on_found(const Source& found, bool from_peers);
  void on_checked(Checking checking);
  void on_finished();
  void on_flushed();
  void on_synced(Syncing& syncing);
  void leave(bool keeps_state, std::unique_ptr<Plan> next = nullptr);
  void go_on_leaving(Leaving& leaving);
  void remove_from_session();
  void update_status();
  void take_status(const lt::torrent_status& now, protocol_ext::TorrentReport choking);
  void report_kept_files() const;
  void emit(Event event) const;
  [[nodiscard]] EventSink sink();

  TransferContext& context_;
  TorrentStore& store_;
  Plan plan_;
  Progress progress_;
  Trackers trackers_;
  Hurry hurry_;
  std::shared_ptr<Throttle> throttle_;  // of a download
  std::optional<SessionTorrent> torrent_;
  State state_;
  std::optional<Failure> failure_;
};

}  // namespace plexus::client
