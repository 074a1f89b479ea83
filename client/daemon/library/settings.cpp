#include "client/daemon/library/settings.hpp"

#include <algorithm>
#include <cmath>
#include <type_traits>

#include "client/base/text.hpp"
#include "client/daemon/library/arguments.hpp"
#include "client/daemon/library/record.hpp"

namespace plexus::client::daemon {
namespace {

constexpr std::int64_t minutes_a_day = 24 * 60;

// Numbers come with their least and greatest value.
template <typename Visit>
void for_each_setting(Visit visit) {
  visit("download-dir", &Settings::folder);
  visit("start-added-torrents", &Settings::start_added);
  visit("trash-original-torrent-files", &Settings::trash_watched);
  visit("peer-port", &Settings::peer_port, 0, 65535);
  visit("peer-limit-global", &Settings::peer_limit, 2, 65535);
  visit("peer-limit-per-torrent", &Settings::torrent_peer_limit, 1, 65535);
  visit("encryption", &Settings::encryption);
  visit("dht-enabled", &Settings::dht);
  visit("lpd-enabled", &Settings::lsd);
  visit("pex-enabled", &Settings::pex);
  visit("utp-enabled", &Settings::utp);
  visit("port-forwarding-enabled", &Settings::port_mapping);
  visit("speed-limit-up-enabled", &Settings::upload_limited);
  visit("speed-limit-up", &Settings::upload_limit, 0, most_kilobytes);
  visit("speed-limit-down-enabled", &Settings::download_limited);
  visit("speed-limit-down", &Settings::download_limit, 0, most_kilobytes);
  visit("alt-speed-enabled", &Settings::alternative);
  visit("alt-speed-up", &Settings::alternative_upload, 0, most_kilobytes);
  visit("alt-speed-down", &Settings::alternative_download, 0, most_kilobytes);
  visit("alt-speed-time-enabled", &Settings::scheduled);
  visit("alt-speed-time-begin", &Settings::schedule_begin, 0, minutes_a_day);
  visit("alt-speed-time-end", &Settings::schedule_end, 0, minutes_a_day);
  visit("alt-speed-time-day", &Settings::schedule_days, 0, 127);
  visit("download-queue-enabled", &Settings::download_queue);
  visit("download-queue-size", &Settings::download_queue_size, 0, 1'000'000'000);
  visit("seed-queue-enabled", &Settings::seed_queue);
  visit("seed-queue-size", &Settings::seed_queue_size, 0, 1'000'000'000);
  visit("queue-stalled-enabled", &Settings::skip_stalled);
  visit("queue-stalled-minutes", &Settings::stalled_minutes, 0, most_minutes);
  visit("seedRatioLimited", &Settings::ratio_limited);
  visit("seedRatioLimit", &Settings::ratio_limit, 0, highest_ratio);
  visit("idle-seeding-limit-enabled", &Settings::idle_limited);
  visit("idle-seeding-limit", &Settings::idle_minutes, 0, most_minutes);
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
  settings.folder = plain_folder(std::filesystem::absolute(options.folder));
  if (valid_utf8(settings.folder) != settings.folder) {
    refuse("the daemon needs a folder whose path is UTF-8, and " + quote(settings.folder) +
           " is not");
  }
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
  return settings;
}

Json Settings::to_json() const {
  Json values;
  for_each_setting([&](const char* key, auto field, auto...) { values[key] = this->*field; });
  return values;
}

Settings Settings::with(const Json& changes) const {
  const Arguments given(changes);
  Settings next = *this;
  for_each_setting([&](const char* key, auto field, auto... range) {
    auto& value = next.*field;
    using Value = std::remove_reference_t<decltype(value)>;
    if constexpr (std::is_same_v<Value, bool>) {
      value = given.flag(key).value_or(value);
    } else if constexpr (std::is_same_v<Value, std::string>) {
      value = given.text(key).value_or(value);
    } else if constexpr (std::is_same_v<Value, double>) {
      value = given.number(key, range...).value_or(value);
    } else {
      value = given.whole(key, range...).value_or(value);
    }
  });
  next.folder = given.folder("download-dir").value_or(folder);
  if (next.encryption != "required" && next.encryption != "preferred" &&
      next.encryption != "tolerated") {
    refuse("encryption must be required, preferred or tolerated");
  }
  return next;
}

bool Settings::oversteps(const DaemonOptions& options) const {
  return (dht && !options.discovery) || ((lsd || port_mapping) && !allows_local_network(options));
}

DaemonOptions Settings::applied_to(DaemonOptions options) const {
  const Settings base = from(options);
  if (peer_port != base.peer_port) {
    options.listen = {options.listen ? options.listen->address : choker::Address::v4(0),
                      static_cast<std::uint16_t>(peer_port)};
  }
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

Json settings_to_store(const Settings& settings, const DaemonOptions& options) {
  const Json base = Settings::from(options).to_json();
  const Json values = settings.to_json();
  Json stored = Json::object();
  for (const auto& [key, value] : values.items()) {
    if (value != base[key]) stored[key] = {{"value", value}, {"option", base[key]}};
  }
  return stored;
}

Settings settings_from_store(const Json& stored, const DaemonOptions& options) {
  const Settings base = Settings::from(options);
  const Json from_options = base.to_json();
  Settings settings = base;
  for (const auto& [key, change] : stored.items()) {
    if (change.at("option") != from_options.value(key, Json())) continue;
    const Settings next = settings.with({{key, change.at("value")}});
    if (!next.oversteps(options)) settings = next;
  }
  return settings;
}

}  // namespace plexus::client::daemon
