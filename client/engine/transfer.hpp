// One torrent's life in a session. It is called complete only when its files are whole and synced,
// and its saved state never claims a piece that is not on disk.
#pragma once

#include <chrono>
#include <future>
#include <map>
#include <optional>
#include <set>

#include <libtorrent/torrent_handle.hpp>

#include "client/engine/keeper.hpp"
#include "client/engine/stall.hpp"
#include "client/engine/state_folder.hpp"
#include "client/engine/stored_files.hpp"
#include "client/failure.hpp"
#include "client/session.hpp"

namespace plexus::client {

using Clock = std::chrono::steady_clock;

struct TransferRequest {
  Source source;
  std::filesystem::path folder;
  std::vector<std::string> files;  // terms for choose_files()
  bool seed_only = false;          // writes nothing, and fails unless the data is whole
  bool shares_folder = false;  // so a link writes nothing until its files are known to be its own

  Keeper* keeper = nullptr;  // the rest is for a transfer that has one
  bool known_whole = false;  // the params' pieces are all that is wanted, and are on disk
  bool check_only = false;   // stops once the data is checked, having met no peer
};

class Transfer;

// What the transfers of one engine share.
struct TransferContext {
  Session& session;
  StateFolder& state;
  EventSink events;
  std::vector<choker::Endpoint> peers;
  std::vector<std::string> trackers;
  bool pex = true;
  bool sequential = false;
  bool searching = false;                          // the DHT or LSD is on
  std::map<std::string, std::string> file_owners;  // the info-hash that writes each path
  std::string ring_trouble;                        // why the ring brings no peer; empty without one
  std::string network_trouble;
  std::map<lt::torrent_handle, Transfer*> by_handle;
  std::set<Transfer*> awake;  // all but those at rest, which cost no time
};

class Transfer {
 public:
  // Throws Failure if it cannot start. Later failures stop it, and show in failure().
  Transfer(TransferContext& context, TransferRequest request);
  ~Transfer();
  Transfer(const Transfer&) = delete;
  Transfer& operator=(const Transfer&) = delete;

  [[nodiscard]] const lt::torrent_handle& handle() const { return handle_; }
  [[nodiscard]] Phase phase() const { return phase_; }
  [[nodiscard]] bool complete() const { return completed_at_.has_value(); }
  [[nodiscard]] const std::optional<Failure>& failure() const { return failure_; }
  [[nodiscard]] Clock::duration seeding_for() const;
  [[nodiscard]] Clock::duration idle_for() const { return Clock::now() - moved_at_; }
  // As of the last refresh().
  [[nodiscard]] const TransferStatus& status() const { return status_; }
  // Empty while data arrives.
  [[nodiscard]] std::string why_idle() const;
  [[nodiscard]] bool lacks_peers() const { return !complete() && stall_.connected == 0; }
  [[nodiscard]] bool knows_peers() const { return stall_.known > 0; }
  [[nodiscard]] bool waits_for_disk() const {
    return phase_ == Phase::syncing && settling_.valid();
  }

  // Stopped, or a seed that nobody is connected to: it needs no refresh() until there is news.
  [[nodiscard]] bool at_rest() const;
  [[nodiscard]] bool is_news(const lt::torrent_status& now) const;

  void on_alert(const lt::alert& alert);
  // Due often while waits_for_disk().
  void poll_disk();
  // Due about once a second, unless at_rest().
  void refresh(const lt::torrent_status& now, protocol_ext::TorrentReport choking);
  // Saves its state and leaves the swarm, which takes until the phase is `stopped`.
  void stop(std::optional<Failure> failure = std::nullopt);

 private:
  template <typename Step>
  void guarded(Step step);
  [[nodiscard]] std::string record_name() const { return request_.source.hash() + ".resume"; }
  void add(lt::add_torrent_params params, const std::optional<StateRecord>& record);
  void enter_session(lt::add_torrent_params params);
  void leave_session();
  void take_metadata(std::shared_ptr<const lt::torrent_info> metadata);
  void react(const lt::alert& alert);
  void on_metadata();
  void on_metadata_failed(const lt::error_code& error) const;
  void drop_extra_trackers();
  void on_checked();
  void on_flushed();
  void on_resume_data(const lt::add_torrent_params& params);
  void begin_syncing();
  void become_complete();
  void confirm_still_whole();
  void request_save();
  void end();
  void dial_named_peers();
  void note_server_trouble(const lt::alert& alert);
  void update_status();
  void take_status(const lt::torrent_status& now, protocol_ext::TorrentReport choking);
  void report_drained();
  void emit(Event event) const;

  TransferContext& context_;
  TransferRequest request_;
  lt::torrent_handle handle_;
  std::shared_ptr<const lt::torrent_info> metadata_;
  StoredFiles stored_;
  Phase phase_ = Phase::metadata;
  bool awaits_choice_ = false;  // a link that must write nothing until its files are known
  bool rechecked_ = false;      // once is enough: some file systems store zeros as holes
  bool stop_wanted_ = false;
  bool pieces_known_ = false;
  bool finished_in_check_ = false;
  int saves_pending_ = 0;
  std::future<std::optional<std::string>> settling_;  // the files' stamp, if they are whole
  std::string whole_stamp_;
  std::optional<Failure> failure_;
  std::optional<Clock::time_point> completed_at_;
  Clock::time_point moved_at_ = Clock::now();
  TransferStatus status_;
  StallFacts stall_;
  std::map<std::string, choker::Time> drained_;  // those already told of, until when
};

}  // namespace plexus::client
