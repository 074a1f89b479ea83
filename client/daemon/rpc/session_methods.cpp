// The methods about the daemon as a whole.
#include <algorithm>
#include <cmath>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "client/base/files.hpp"
#include "client/daemon/rpc/reports.hpp"
#include "client/daemon/rpc/rpc.hpp"

namespace plexus::client::daemon {
namespace {

// Clients read the first number to learn which dialect we speak.
constexpr const char* dialect_version = "4.0.0 (Plexus " PLEXUS_VERSION ")";

Json totals_json(const Totals& totals) {
  return {{"uploadedBytes", totals.uploaded},
          {"downloadedBytes", totals.downloaded},
          {"filesAdded", totals.added},
          {"sessionCount", totals.runs},
          {"secondsActive", totals.seconds}};
}

Json units_json() {
  return {{"speed-bytes", 1000},  {"speed-units", {"kB/s", "MB/s", "GB/s", "TB/s"}},
          {"size-bytes", 1000},   {"size-units", {"kB", "MB", "GB", "TB"}},
          {"memory-bytes", 1024}, {"memory-units", {"KiB", "MiB", "GiB", "TiB"}}};
}

// A folder that is yet to be made will be on its parent's disk.
std::filesystem::space_info space_for(std::filesystem::path folder, std::error_code& error) {
  while (folder.has_relative_path() && !std::filesystem::exists(folder, error)) {
    folder = folder.parent_path();
  }
  return std::filesystem::space(folder, error);
}

}  // namespace

// Transmission's settings that cannot be changed here, with what is true of Plexus.
Json Rpc::fixed_settings() const {
  const DaemonOptions& options = library_.options();
  return {{"blocklist-enabled", !options.block_lists.empty()},
          {"blocklist-url", ""},
          {"cache-size-mb", 0},
          {"default-trackers", fmt::format("{}", fmt::join(options.trackers, "\n"))},
          {"incomplete-dir", ""},
          {"incomplete-dir-enabled", false},
          {"peer-port-random-on-start", options.listen && library_.settings().peer_port == 0},
          {"rename-partial-files", false},
          {"script-torrent-added-enabled", false},
          {"script-torrent-added-filename", ""},
          {"script-torrent-done-enabled", false},
          {"script-torrent-done-filename", ""},
          {"script-torrent-done-seeding-enabled", false},
          {"script-torrent-done-seeding-filename", ""}};
}

Json Rpc::session_get(const Arguments& arguments) const {
  const auto names = arguments.texts("fields");
  const auto is_asked = [&](const std::string& key) {
    return !names || std::find(names->begin(), names->end(), key) != names->end();
  };
  Json values = library_.settings().to_json();
  values.update(fixed_settings());
  values.update({{"blocklist-size", library_.engine().network().blocked().ranges().size()},
                 {"config-dir", library_.folder().string()},
                 {"peer-port", library_.engine().endpoint().port},
                 {"rpc-version", 17},
                 {"rpc-version-minimum", 14},
                 {"rpc-version-semver", "5.3.0"},
                 {"session-id", session_id_},
                 {"units", units_json()},
                 {"version", dialect_version}});
  if (const char* key = "download-dir-free-space"; is_asked(key)) {
    std::error_code error;
    const auto space = space_for(library_.settings().folder, error);
    values[key] = error ? Json(-1) : Json(space.available);
  }
  for (auto value = values.begin(); value != values.end();) {
    value = is_asked(value.key()) ? std::next(value) : values.erase(value);
  }
  return values;
}

// A dialog sends back all that it read, so only a value that differs is refused.
void Rpc::session_set(const Json& arguments) {
  const Arguments given(arguments);
  const Json fixed = fixed_settings();
  for (const auto& [key, value] : fixed.items()) {
    const Json* asked = given.find(key);
    if (asked == nullptr) continue;
    if (value.is_boolean() ? *given.flag(key) != value.get<bool>() : *asked != value) {
      refuse("Plexus does not support setting " + key);
    }
  }
  Settings next = library_.settings().with(arguments);
  if (next.peer_port == library_.engine().endpoint().port) {
    next.peer_port = library_.settings().peer_port;
  }
  library_.change_settings(next);
}

Json Rpc::session_stats() const {
  const Overview now = overview(library_);
  const std::int64_t active = now.count(Activity::downloading) + now.count(Activity::seeding);
  return {{"activeTorrentCount", active},
          {"pausedTorrentCount", library_.queue_length() - active},
          {"torrentCount", library_.queue_length()},
          {"downloadSpeed", std::llround(now.download_rate.bytes_per_second)},
          {"uploadSpeed", std::llround(now.upload_rate.bytes_per_second)},
          {"current-stats", totals_json(library_.this_run())},
          {"cumulative-stats", totals_json(library_.all_runs())}};
}

Json Rpc::free_space(const Arguments& arguments) {
  const auto folder = arguments.folder("path");
  if (!folder) refuse("directory path argument is missing");
  std::error_code error;
  const auto space = space_for(*folder, error);
  if (error) fail_on_disk("measure", *folder, error.value());
  return {{"path", *arguments.find("path")},
          {"size-bytes", space.available},
          {"total_size", space.capacity}};
}

}  // namespace plexus::client::daemon
