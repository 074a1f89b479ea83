// The daemon's settings that can change while it runs, under Transmission's names and in its units.
#pragma once

#include <array>
#include <cstdint>
#include <ctime>
#include <optional>
#include <string>

#include "client/base/json.hpp"
#include "client/daemon/library/options.hpp"

namespace plexus::client::daemon {

struct Script {
  bool on = false;
  std::string file;
};

struct Settings {
  std::string folder;
  bool folder_was_chosen = false;  // since the options, even if it is the same as theirs
  bool incomplete = false;
  std::string incomplete_folder;
  bool part_names = false;
  bool sequential = false;
  bool start_added = true;
  bool trash_watched = false;
  std::int64_t peer_port = 0;  // 0: as the options say
  std::int64_t peer_limit = 500;
  std::int64_t torrent_peer_limit = 100;
  std::string encryption;
  bool dht = true;
  bool lsd = true;
  bool pex = true;
  bool utp = true;
  bool port_mapping = true;

  bool upload_limited = false;
  std::int64_t upload_limit = 100;  // these four in kB/s
  bool download_limited = false;
  std::int64_t download_limit = 100;
  bool alternative = false;
  std::int64_t alternative_upload = 50;
  std::int64_t alternative_download = 50;
  bool scheduled = false;
  std::int64_t schedule_begin = 9 * 60;  // minutes after midnight
  std::int64_t schedule_end = 17 * 60;
  std::int64_t schedule_days = 127;  // Sunday is the lowest bit

  bool download_queue = true;
  std::int64_t download_queue_size = 5;
  bool seed_queue = false;
  std::int64_t seed_queue_size = 10;
  bool skip_stalled = true;
  std::int64_t stalled_minutes = 30;
  bool ratio_limited = false;
  double ratio_limit = 2;
  bool idle_limited = false;
  std::int64_t idle_minutes = 30;

  bool block_lists = false;
  std::string block_list_url;
  std::string default_trackers;  // a line for each
  std::array<Script, occasion_count> scripts;

  // Clients read these back, but nothing here acts on them.
  std::int64_t cache_size = 0;
  std::int64_t request_queue = 2000;
  bool random_port = false;
  bool brute_force_guard = true;
  std::int64_t brute_force_threshold = 10;

  // RPC neither shows nor changes these. Besides the options, only an import does.
  std::string bind_address;  // empty: any
  std::string rpc_url;
  std::string watch;        // empty: none
  std::int64_t umask = -1;  // negative: the process's own
  std::array<std::string, occasion_count> trusted_scripts;

  enum class Keys : std::uint8_t { of_rpc, all };
  static Settings from(const DaemonOptions& options);
  [[nodiscard]] Json to_json(Keys keys = Keys::of_rpc) const;
  // With the usable values of the keys that it knows. Throws Refusal for a relative folder.
  [[nodiscard]] Settings with(const Json& changes, Keys keys = Keys::of_rpc) const;
  // Without the kinds of discovery and the scripts that the options rule out.
  [[nodiscard]] Settings within(const DaemonOptions& options) const;
  // The options that it came from, with what has been changed since.
  [[nodiscard]] DaemonOptions applied_to(DaemonOptions options) const;
  [[nodiscard]] bool in_schedule(const std::tm& local_time) const;
};

// Nothing for text that is not one.
std::optional<std::string> url_prefix(std::string path);
std::optional<int> octal_mask(const std::string& digits);
std::optional<std::string> tracker_url(std::string_view text);

// What to store, so that the latest word counts: a change lasts until its option is changed too.
Json settings_to_store(const Settings& settings, const DaemonOptions& options);
Settings settings_from_store(const Json& stored, const DaemonOptions& options);

}  // namespace plexus::client::daemon
