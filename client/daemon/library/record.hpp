// What the daemon keeps of a torrent, besides its metadata. Plain data; times are Unix seconds.
#pragma once

#include <cstdint>
#include <map>
#include <set>
#include <string>
#include <vector>

#include "choker/units.hpp"
#include "client/base/json.hpp"

namespace plexus::client::daemon {

// Transmission's numbers, as are those of Priority.
enum class LimitMode : std::uint8_t { session, own, none };
enum class Priority : std::int8_t { low = -1, normal, high };
enum class PieceOrder : std::uint8_t { session, rarest_first, sequential };

inline constexpr std::size_t most_trackers = 1024;

struct Tracker {
  int id = 0;
  int tier = 0;
  std::string url;

  [[nodiscard]] std::string host_and_port() const;
  friend bool operator==(const Tracker&, const Tracker&) = default;
};

struct FileChoice {
  bool wanted = true;
  Priority priority = Priority::normal;
  friend bool operator==(const FileChoice&, const FileChoice&) = default;
};

// Runs on the daemon's own uptime, so that it needs no saving while it runs.
struct Stopwatch {
  std::int64_t seconds = 0;
  std::int64_t since = -1;  // negative: it stands

  [[nodiscard]] bool runs() const { return since >= 0; }
  [[nodiscard]] std::int64_t read(std::int64_t uptime) const;
  void set_running(bool running, std::int64_t uptime);
  friend bool operator==(const Stopwatch&, const Stopwatch&) = default;
};

struct SpeedLimit {
  bool on = false;
  std::int64_t kilobytes = 100;  // a second, of 1000 bytes

  [[nodiscard]] choker::Rate rate() const;  // zero for none
  friend bool operator==(const SpeedLimit&, const SpeedLimit&) = default;
};

struct Record {
  int id = 0;
  std::string hash;  // as it was added; it names the metadata's file
  std::string hash_v1;
  std::string hash_v2;
  std::string name;
  bool has_metadata = false;
  std::vector<int> link_files;  // BEP 53's choice, until the metadata comes
  std::vector<Tracker> trackers;
  std::vector<std::string> web_seeds;     // besides the metadata's
  std::vector<std::string> torrent_urls;  // a link's, until the metadata comes
  std::vector<std::string> peers;

  std::string folder;       // where the data is
  std::string destination;  // where it goes once whole; empty: it stays
  std::string moving_to;
  bool part_names = false;  // a file that is not there under its own name has .part after it
  std::set<int> parted;     // those files, as found on disk; not stored
  std::map<int, std::string> renamed;  // by libtorrent's index
  std::vector<FileChoice> choices;     // by list_files(); those past its end are the default
  std::string pieces;                  // "all", a bitfield in base64, or empty for none
  std::map<int, std::string> blocks;   // of unfinished pieces, likewise
  std::string stamp;                   // of the files when they held those; empty: unknown

  bool running = true;
  bool skips_queue = false;
  bool needs_check = false;
  bool reached_goal = false;  // a seeding limit stopped it
  bool owes_done = false;     // it was downloaded, and its script has yet to run
  double rank = 0;            // in the queue
  Priority priority = Priority::normal;
  std::vector<std::string> labels;
  SpeedLimit upload_limit;
  SpeedLimit download_limit;
  std::string group;
  bool honours_session_limits = true;  // for clients to read back
  int peer_limit = 0;
  PieceOrder order = PieceOrder::session;
  int first_piece = 0;  // of a sequential download
  LimitMode ratio_mode = LimitMode::session;
  double ratio_limit = 2;
  LimitMode idle_mode = LimitMode::session;
  std::int64_t idle_minutes = 30;

  choker::Bytes uploaded = 0;
  choker::Bytes downloaded = 0;
  choker::Bytes corrupt = 0;
  std::int64_t added_at = 0;
  std::int64_t done_at = 0;
  std::int64_t active_at = 0;
  std::int64_t edited_at = 0;
  Stopwatch downloading;
  Stopwatch seeding;

  [[nodiscard]] FileChoice choice(std::size_t file) const {
    return file < choices.size() ? choices[file] : FileChoice();
  }
  [[nodiscard]] const std::string& final_folder() const {
    return destination.empty() ? folder : destination;
  }
  // Drops those at the end that are the default.
  void trim_choices();
  [[nodiscard]] int next_tier() const { return trackers.empty() ? 0 : trackers.back().tier + 1; }
  // Does nothing for one that is there.
  void add_tracker(const std::string& url, int tier);
};

// Fields with their default value are left out.
Json record_to_json(const Record& record);
// Throws for a field of the wrong kind.
Record record_from_json(const Json& fields);

std::int64_t unix_seconds();

}  // namespace plexus::client::daemon
