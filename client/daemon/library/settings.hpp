// The daemon's settings that can change while it runs, under Transmission's names and in its units.
#pragma once

#include <cstdint>
#include <ctime>
#include <string>

#include "client/base/json.hpp"
#include "client/daemon/library/options.hpp"

namespace plexus::client::daemon {

struct Settings {
  std::string folder;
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

  static Settings from(const DaemonOptions& options);
  [[nodiscard]] Json to_json() const;
  // With the values of the keys that it knows. Throws Failure for a wrong one.
  [[nodiscard]] Settings with(const Json& changes) const;
  // Whether it asks for a kind of discovery that the options rule out.
  [[nodiscard]] bool oversteps(const DaemonOptions& options) const;
  // The options that it came from, with what has been changed since.
  [[nodiscard]] DaemonOptions applied_to(DaemonOptions options) const;
  [[nodiscard]] bool in_schedule(const std::tm& local_time) const;
};

// What to store, so that the latest word counts: a change lasts until its option is changed too.
Json settings_to_store(const Settings& settings, const DaemonOptions& options);
Settings settings_from_store(const Json& stored, const DaemonOptions& options);

}  // namespace plexus::client::daemon
