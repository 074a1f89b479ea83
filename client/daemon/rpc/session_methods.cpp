// The methods about the daemon as a whole.
#include <algorithm>
#include <cmath>
#include <set>
#include <tuple>

#include <fmt/format.h>

#include "client/base/files.hpp"
#include "client/base/text.hpp"
#include "client/daemon/http/gate.hpp"
#include "client/daemon/rpc/reports.hpp"
#include "client/daemon/rpc/rpc.hpp"

namespace plexus::client::daemon {
namespace {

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

Json Rpc::session_get(const Arguments& arguments) {
  const Settings& settings = library_.settings();
  const Transport transport = settings.applied_to(library_.options()).transport;
  Json transports = Json::array();
  if (transport != Transport::utp) transports.push_back("tcp");
  if (transport != Transport::tcp) transports.push_back("utp");
  Json values = settings.to_json();
  // Version 4's web interface fails unless `version` ends in a revision in hex.
  values.update(
      {{"blocklist-size", library_.block_lists().size()},
       {"config-dir", library_.folder().string()},
       {"download-dir-free-space", -1},
       {"peer-port", library_.engine().endpoint().port},
       {"preferred_transports", transports},
       {"rpc-version", 18},
       {"rpc-version-minimum", 14},
       {"rpc-version-semver", rpc_semantic_version},
       {"session-id", session_id_},
       {"tcp-enabled", transport != Transport::utp},
       {"units", units_json()},
       {"version", fmt::format("{} (Plexus {}) (0)", transmission_version, PLEXUS_VERSION)}});
  std::set<std::string> asked;
  for (const std::string& name : arguments.texts("fields").value_or(std::vector<std::string>())) {
    asked.insert(current_spelling(name));
  }
  Json some = Json::object();
  for (const auto& [key, value] : values.items()) {
    if (asked.contains(current_spelling(key))) some[key] = value;
  }
  if (!some.empty()) values = std::move(some);
  // Only when asked, since it may wake a disk.
  if (const auto free = values.find("download-dir-free-space"); free != values.end()) {
    std::error_code error;
    const auto space = space_for(settings.folder, error);
    if (!error) *free = space.available;
  }
  return values;
}

// A dialog sends back all that it shows, so what cannot be had does not keep the rest from it.
void Rpc::session_set(const Arguments& arguments) {
  const Settings before = library_.settings();
  Settings asked = before.with(arguments.json());
  const auto transports = arguments.texts("preferred_transports");
  if (transports && !transports->empty() && asked.utp == before.utp)
    asked.utp = std::ranges::count(*transports, "utp") > 0;
  if (asked.peer_port == library_.engine().endpoint().port) asked.peer_port = before.peer_port;

  Settings next = asked.within(library_.options());
  if (std::tie(next.dht, next.lsd, next.port_mapping) !=
      std::tie(asked.dht, asked.lsd, asked.port_mapping)) {
    events_({"warning", Event::Level::warning,
             library_.options().discovery
                 ? "behind a proxy, LPD and port forwarding stay off"
                 : "with --no-discovery, DHT, LPD and port forwarding stay off"});
  }
  try {
    library_.change_settings(next);
  } catch (const Failure& failure) {
    if (failure.code() != ExitCode::network) throw;
    next.peer_port = before.peer_port;
    library_.change_settings(next);
    throw;
  }
  if (!std::ranges::equal(next.scripts, asked.scripts, {}, &Script::file, &Script::file)) {
    refuse("RPC may name another script only if the daemon has --rpc-names-scripts");
  }
}

Json Rpc::session_stats(const Arguments& /*arguments*/) {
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

// No outside service is asked, so a port that nobody has tried counts as closed.
Json Rpc::port_test(const Arguments& arguments) {
  const auto [over_v4, over_v6] = library_.engine().reached();
  const auto protocol = arguments.text("ip_protocol");
  if (!protocol) return {{"port-is-open", over_v4 || over_v6}};
  if (*protocol != "ipv4" && *protocol != "ipv6") refuse("ip_protocol must be ipv4 or ipv6");
  return {{"port-is-open", *protocol == "ipv4" ? over_v4 : over_v6}, {"ip_protocol", *protocol}};
}

void Rpc::blocklist_update(const Arguments& /*arguments*/, const Call& call) {
  BlockLists& lists = library_.block_lists();
  lists.fetch_anew([&lists, call](const std::string& error) {
    if (!error.empty()) return call.fail(Refusal(error, Fault::http));
    call.succeed({{"blocklist-size", lists.size()}});
  });
}

Json Rpc::group_get(const Arguments& arguments) {
  std::vector<std::string> names = arguments.texts("name").value_or(std::vector<std::string>());
  if (const auto name = arguments.text("name")) names.push_back(*name);
  Json groups = Json::array();
  for (const auto& [name, group] : library_.groups()) {
    if (names.empty() || std::ranges::count(names, name) > 0) groups.push_back(group.to_json(name));
  }
  return {{"group", std::move(groups)}};
}

void Rpc::group_set(const Arguments& arguments) {
  const std::string name(trim(arguments.text("name").value_or("")));
  if (name.empty()) refuse("no group name given");
  Groups groups = library_.groups();
  group_named(groups, name).take(arguments);
  library_.change_groups(std::move(groups));
}

}  // namespace plexus::client::daemon
