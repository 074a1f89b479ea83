#include "client/daemon/library/settings.hpp"

#include <algorithm>
#include <climits>
#include <cmath>

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <libtorrent/error_code.hpp>

#include "client/base/text.hpp"
#include "client/base/url.hpp"
#include "client/daemon/library/arguments.hpp"
#include "client/daemon/library/record.hpp"
#include "protocol_ext/endpoint.hpp"

namespace plexus::client::daemon {
namespace {

constexpr std::int64_t minutes_a_day = 24 * 60;

constexpr std::int64_t longest_queue = 1'000'000'000;
constexpr std::array<std::string_view, occasion_count> occasion_names{"added", "done",
                                                                      "done-seeding"};

// A number out of its range is left alone, whereas an amount has only a most.
struct Range {
  std::int64_t least;
  std::int64_t most;
};

template <typename AnySettings, typename Visit>
void for_each_setting(AnySettings& settings, Settings::Keys keys, Visit visit) {
  visit("download-dir", settings.folder);
  visit("incomplete-dir-enabled", settings.incomplete);
  visit("incomplete-dir", settings.incomplete_folder);
  visit("rename-partial-files", settings.part_names);
  visit("sequential_download", settings.sequential);
  visit("start-added-torrents", settings.start_added);
  visit("trash-original-torrent-files", settings.trash_watched);
  visit("peer-port", settings.peer_port, Range{0, 65535});
  visit("peer-limit-global", settings.peer_limit, most_peers);
  visit("peer-limit-per-torrent", settings.torrent_peer_limit, most_peers);
  visit("encryption", settings.encryption);
  visit("dht-enabled", settings.dht);
  visit("lpd-enabled", settings.lsd);
  visit("pex-enabled", settings.pex);
  visit("utp-enabled", settings.utp);
  visit("port-forwarding-enabled", settings.port_mapping);
  visit("speed-limit-up-enabled", settings.upload_limited);
  visit("speed-limit-up", settings.upload_limit, most_kilobytes);
  visit("speed-limit-down-enabled", settings.download_limited);
  visit("speed-limit-down", settings.download_limit, most_kilobytes);
  visit("alt-speed-enabled", settings.alternative);
  visit("alt-speed-up", settings.alternative_upload, most_kilobytes);
  visit("alt-speed-down", settings.alternative_download, most_kilobytes);
  visit("alt-speed-time-enabled", settings.scheduled);
  visit("alt-speed-time-begin", settings.schedule_begin, Range{0, minutes_a_day});
  visit("alt-speed-time-end", settings.schedule_end, Range{0, minutes_a_day});
  visit("alt-speed-time-day", settings.schedule_days, Range{0, 127});
  visit("download-queue-enabled", settings.download_queue);
  visit("download-queue-size", settings.download_queue_size, longest_queue);
  visit("seed-queue-enabled", settings.seed_queue);
  visit("seed-queue-size", settings.seed_queue_size, longest_queue);
  visit("queue-stalled-enabled", settings.skip_stalled);
  visit("queue-stalled-minutes", settings.stalled_minutes, most_minutes);
  visit("seedRatioLimited", settings.ratio_limited);
  visit("seedRatioLimit", settings.ratio_limit);
  visit("idle-seeding-limit-enabled", settings.idle_limited);
  visit("idle-seeding-limit", settings.idle_minutes, most_minutes);
  visit("blocklist-enabled", settings.block_lists);
  visit("blocklist-url", settings.block_list_url);
  visit("default-trackers", settings.default_trackers);
  visit("cache-size-mb", settings.cache_size, INT_MAX);
  visit("reqq", settings.request_queue, INT_MAX);
  visit("peer-port-random-on-start", settings.random_port);
  visit("anti-brute-force-enabled", settings.brute_force_guard);
  visit("anti-brute-force-threshold", settings.brute_force_threshold, INT_MAX);
  for (std::size_t occasion = 0; occasion < occasion_count; ++occasion) {
    const std::string key = fmt::format("script-torrent-{}-", occasion_names.at(occasion));
    visit(key + "enabled", settings.scripts.at(occasion).on);
    visit(key + "filename", settings.scripts.at(occasion).file);
    if (keys == Settings::Keys::all) visit(key + "trusted", settings.trusted_scripts.at(occasion));
  }
  if (keys != Settings::Keys::all) return;
  visit("bind-address", settings.bind_address);
  visit("rpc-url", settings.rpc_url);
  visit("watch-dir", settings.watch);
  visit("umask", settings.umask, Range{0, 0777});
}

struct SettingReader {
  using Key = const std::string&;
  void operator()(Key key, bool& value) const { assign_given(value, given.flag(key)); }
  void operator()(Key key, std::string& value) const { assign_given(value, given.text(key)); }
  void operator()(Key key, double& ratio) const {
    assign_given(ratio, given.number(key, 0, highest_ratio));
  }
  void operator()(Key key, std::int64_t& value, std::int64_t most) const {
    assign_given(value, given.amount(key, most));
  }
  void operator()(Key key, std::int64_t& value, Range range) const {
    assign_given(value, given.whole(key, range.least, range.most));
  }

  const Arguments& given;
};

std::string absolute_text(const std::filesystem::path& path) {
  if (path.empty()) return {};
  std::string text = plain_folder(std::filesystem::absolute(path));
  if (valid_utf8(text) != text)
    refuse("the daemon needs paths that are UTF-8, and " + quote(text) + " is not");
  return text;
}

// The folders are as they were typed, which another working folder does not change.
Json options_as_given(const DaemonOptions& options) {
  Json values = Settings::from(options).to_json(Settings::Keys::all);
  values["download-dir"] = valid_utf8(options.folder.native());
  values["incomplete-dir"] = valid_utf8(options.incomplete_folder.native());
  if (!options.route.interface.empty()) values["bind-address"] = options.route.interface;
  return values;
}

bool allows_local_network(const DaemonOptions& options) {
  return options.discovery && !options.route.proxy;
}

void take_rate_limit(choker::Rate rate, bool& limited, std::int64_t& kilobytes) {
  limited = rate > choker::Rate();
  if (!limited) return;
  kilobytes =
      std::clamp<std::int64_t>(std::llround(rate.bytes_per_second / 1000), 1, most_kilobytes);
}

// The option's own rate is finer than whole kilobytes.
choker::Rate rate_in_force(SpeedLimit set, SpeedLimit from_option, choker::Rate option) {
  return set == from_option ? option : set.rate();
}

}  // namespace

Settings Settings::from(const DaemonOptions& options) {
  Settings settings;
  settings.folder = absolute_text(options.folder);
  settings.incomplete_folder = absolute_text(options.incomplete_folder);
  settings.incomplete = !options.incomplete_folder.empty();
  settings.part_names = options.part_names;
  settings.sequential = options.sequential;
  settings.random_port = options.listen && options.listen->port == 0;
  settings.peer_port = options.listen ? options.listen->port : 0;
  settings.encryption = options.encryption == Encryption::required  ? "required"
                        : options.encryption == Encryption::allowed ? "preferred"
                                                                    : "tolerated";
  settings.dht = options.discovery && options.dht;
  settings.lsd = allows_local_network(options) && options.lsd;
  settings.port_mapping = allows_local_network(options) && options.port_mapping;
  settings.pex = options.pex;
  settings.utp = options.transport != Transport::tcp;
  take_rate_limit(options.upload_limit, settings.upload_limited, settings.upload_limit);
  take_rate_limit(options.download_limit, settings.download_limited, settings.download_limit);
  settings.ratio_limited = options.seed_ratio.has_value();
  settings.ratio_limit = options.seed_ratio.value_or(settings.ratio_limit);
  settings.block_lists = !options.block_lists.empty() || !options.block_list_url.empty();
  settings.block_list_url = options.block_list_url;
  settings.default_trackers = fmt::format("{}", fmt::join(options.trackers, "\n"));
  for (std::size_t occasion = 0; occasion < occasion_count; ++occasion) {
    const std::string file = absolute_text(options.scripts.at(occasion));
    settings.scripts.at(occasion) = {!file.empty(), file};
    settings.trusted_scripts.at(occasion) = file;
  }
  if (const auto from = options.whole_route().from)
    settings.bind_address = protocol_ext::to_string(*from);
  settings.rpc_url = options.rpc_url;
  settings.watch = options.watch;
  settings.umask = options.umask.value_or(-1);
  return settings;
}

Json Settings::to_json(Keys keys) const {
  Json values;
  for_each_setting(*this, keys, [&](const std::string& key, const auto& value, auto...) {
    values[key] = value;
  });
  return values;
}

Settings Settings::with(const Json& changes, Keys keys) const {
  const Arguments given(changes);
  Settings next = *this;
  for_each_setting(next, keys, SettingReader{given});
  next.folder = given.folder("download-dir").value_or(folder);
  next.folder_was_chosen = folder_was_chosen || given.folder("download-dir");
  next.incomplete_folder = given.folder("incomplete-dir").value_or(incomplete_folder);
  if (next.encryption == "allowed") next.encryption = "tolerated";  // its name since 4.1
  if (next.encryption != "required" && next.encryption != "preferred" &&
      next.encryption != "tolerated") {
    next.encryption = encryption;
  }
  return next;
}

Settings Settings::within(const DaemonOptions& options) const {
  Settings allowed = *this;
  allowed.dht = dht && options.discovery;
  allowed.lsd = lsd && allows_local_network(options);
  allowed.port_mapping = port_mapping && allows_local_network(options);
  for (std::size_t occasion = 0; occasion < occasion_count && !options.rpc_names_scripts;
       ++occasion) {
    allowed.scripts.at(occasion).file = trusted_scripts.at(occasion);
  }
  return allowed;
}

DaemonOptions Settings::applied_to(DaemonOptions options) const {
  const Settings base = from(options);
  if (peer_port != base.peer_port) {
    options.listen = {options.listen ? options.listen->address : choker::Address::v4(0),
                      static_cast<std::uint16_t>(peer_port)};
  }
  if (bind_address != base.bind_address) {
    lt::error_code error;
    const lt::address address = lt::make_address(bind_address, error);
    if (error) refuse(quote(bind_address) + " is not an address to bind to");
    options.listen = {protocol_ext::from_asio(address), static_cast<std::uint16_t>(peer_port)};
  }
  if (default_trackers != base.default_trackers) {
    options.trackers.clear();
    for (const std::string& line : split(default_trackers, '\n')) {
      const auto url = tracker_url(line);
      if (url && options.trackers.size() < most_trackers) options.trackers.push_back(*url);
    }
  }
  options.sequential = false;  // each torrent has its own say
  options.scrapes = true;
  if (encryption != base.encryption) {
    options.encryption = encryption == "required" ? Encryption::required : Encryption::allowed;
  }
  if (utp != base.utp) options.transport = utp ? Transport::automatic : Transport::tcp;
  options.dht = dht;
  options.lsd = lsd;
  options.port_mapping = port_mapping;
  options.pex = pex;
  options.upload_limit =
      alternative ? SpeedLimit{true, alternative_upload}.rate()
                  : rate_in_force({upload_limited, upload_limit},
                                  {base.upload_limited, base.upload_limit}, options.upload_limit);
  options.download_limit = alternative ? SpeedLimit{true, alternative_download}.rate()
                                       : rate_in_force({download_limited, download_limit},
                                                       {base.download_limited, base.download_limit},
                                                       options.download_limit);
  return options;
}

// A span that passes midnight belongs to the day on which it begins.
bool Settings::in_schedule(const std::tm& local_time) const {
  const int minute = local_time.tm_hour * 60 + local_time.tm_min;
  const auto begins_on = [&](int day) { return (schedule_days >> day & 1) != 0; };
  if (schedule_begin < schedule_end) {
    return begins_on(local_time.tm_wday) && minute >= schedule_begin && minute < schedule_end;
  }
  return (minute >= schedule_begin && begins_on(local_time.tm_wday)) ||
         (minute < schedule_end && begins_on((local_time.tm_wday + 6) % 7));
}

std::optional<std::string> url_prefix(std::string path) {
  if (!path.starts_with('/')) path.insert(0, "/");
  if (!path.ends_with('/')) path += '/';
  const bool is_plain = escape_stray_bytes(path) == path &&
                        path.find_first_of("?#") == std::string::npos &&
                        path.find("//") == std::string::npos;
  return is_plain ? std::optional(path) : std::nullopt;
}

std::optional<int> octal_mask(const std::string& digits) {
  if (digits.empty() || digits.size() > 4 ||
      digits.find_first_not_of("01234567") != std::string::npos) {
    return std::nullopt;
  }
  return std::stoi(digits, nullptr, 8) & 0777;
}

std::optional<std::string> tracker_url(std::string_view text) try {
  return checked_url(text, {"http", "https", "udp"});
} catch (const Failure&) {
  return std::nullopt;
}

Json settings_to_store(const Settings& settings, const DaemonOptions& options) {
  const Json base = Settings::from(options).to_json(Settings::Keys::all);
  const Json given = options_as_given(options);
  const Json values = settings.to_json(Settings::Keys::all);
  Json stored = Json::object();
  for (const auto& [key, value] : values.items()) {
    if (value != base[key] || (key == "download-dir" && settings.folder_was_chosen)) {
      stored[key] = {{"value", value}, {"option", given[key]}};
    }
  }
  return stored;
}

Settings settings_from_store(const Json& stored, const DaemonOptions& options) {
  const Settings base = Settings::from(options);
  const Json given = options_as_given(options);
  Json changes = Json::object();
  for (const auto& [key, change] : stored.items()) {
    const Json& option = change.at("option");
    // The first release stored the folder's option as an absolute path.
    if (option == given.value(key, Json()) || (key == "download-dir" && option == base.folder)) {
      changes[key] = change.at("value");
    }
  }
  return base.with(changes, Settings::Keys::all).within(options);
}

}  // namespace plexus::client::daemon
