#include "lab/scenario_file.hpp"

#include <algorithm>
#include <bit>
#include <filesystem>
#include <set>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "client/base/failure.hpp"
#include "client/base/files.hpp"
#include "client/base/text.hpp"
#include "client/base/toml.hpp"
#include "lab/names.hpp"
#include "lab/plan.hpp"

namespace plexus::lab {
namespace {

using client::TomlTable;

// KEY=VALUE for the top, or GROUP.KEY=VALUE.
void apply_override(client::TomlDocument& document, const std::string& setting) {
  const std::string place = "--set " + client::quote(setting);
  const auto refuse = [&](const std::string& why) {
    throw client::Failure(client::ExitCode::bad_input, place + ": " + why);
  };
  const std::size_t equals = setting.find('=');
  if (equals == std::string::npos) refuse("expected KEY=VALUE");
  const std::string key(client::trim(setting.substr(0, equals)));
  const std::string value(client::trim(setting.substr(equals + 1)));
  if (key.find('.') == std::string::npos || key.starts_with("tuning.")) {
    document.top.set(key, {{value}, place});
    return;
  }
  std::vector<std::string> names;
  for (TomlTable& group : document.groups) {
    group.read("name", names.emplace_back());
    if (key.starts_with(names.back() + '.')) {
      group.set(key.substr(names.back().size() + 1), {{value}, place});
      return;
    }
  }
  refuse(fmt::format("no such group; there are: {}", fmt::join(names, ", ")));
}

using Chokers = std::span<const choker::Registration>;

constexpr int scenario_version = 1;
constexpr int most_peers = 1'000'000;
constexpr int most_torrents = 100;
constexpr Duration longest_delay = std::chrono::seconds(10);
constexpr Bytes most_pieces = 1'000'000;

void read_tuning(TomlTable& section, choker::Settings& settings, Chokers chokers) {
  std::set<std::string_view> known;
  for (const auto& entry : chokers) known.insert(entry.tuning.begin(), entry.tuning.end());
  for (const std::string& key : section.keys_of("tuning")) {
    if (!chokers.empty() && !known.contains(key)) {
      section.refuse("tuning." + key,
                     fmt::format("no choker reads this; they read: {}", fmt::join(known, ", ")));
    }
    section.read("tuning." + key, settings.tuning[key], 0, 1e12);
  }
}

void read_swarm(TomlTable& top, Scenario& scenario, Chokers chokers) {
  top.read("description", scenario.description);
  scenario.piece_size = 256 * choker::kib;
  top.read("torrents", scenario.torrents, 1, most_torrents);
  top.read_size("size", scenario.size);
  top.read_size("piece_size", scenario.piece_size);

  choker::Settings& settings = scenario.settings;
  top.read("round", settings.round);
  top.read("strict", settings.strict);
  top.read("ring", scenario.ring, ring_use_names);
  top.read("drain_cap", settings.drain_cap, 0, 1e6);
  top.read("drain_expiry", settings.drain_expiry);
  read_tuning(top, settings, chokers);

  scenario.announce_interval = settings.period();
  top.read("announce_interval", scenario.announce_interval);
  top.read("delay", scenario.delay);
  top.read("stop", scenario.stop, stop_rule_names);
  top.read("time_limit", scenario.time_limit);
  top.read("measure_from", scenario.measure_from);
  top.read_open_ended("measure_until", scenario.measure_until);
}

void check_swarm(const TomlTable& top, const Scenario& scenario) {
  top.require("size");
  if (scenario.size <= 0) top.refuse("size", "must be above zero");
  if (scenario.piece_size < choker::block_size || scenario.piece_size > 256 * choker::mib ||
      !std::has_single_bit(static_cast<std::uint64_t>(scenario.piece_size))) {
    top.refuse("piece_size", "must be a power of two from 16K to 256M");
  }
  if (scenario.size / scenario.piece_size > most_pieces) {
    top.refuse("size", fmt::format("makes more than {} pieces; raise piece_size", most_pieces));
  }
  if (scenario.settings.round < std::chrono::milliseconds(100)) {
    top.refuse("round", "must be at least 100ms");
  }
  if (scenario.announce_interval < std::chrono::milliseconds(100)) {
    top.refuse("announce_interval", "must be at least 100ms");
  }
  if (scenario.stop == StopRule::time_limit) top.require("time_limit");
  if (top.has("time_limit") && scenario.time_limit == Duration{}) {
    top.refuse("time_limit", "must be above zero");
  }
  if (scenario.measure_until < scenario.measure_from) {
    top.refuse("measure_until", "is before measure_from");
  }
}

// A behaviour is a policy and a set of defaults.
void adopt_behaviour(Group& group) {
  Conduct& conduct = group.conduct;
  conduct.false_data = group.behaviour == Behaviour::aggressive;
  if (group.behaviour == Behaviour::large_view) group.view *= 10;
  if (group.behaviour == Behaviour::reconnecting) {
    conduct.reconnect_every = group.settings.period();
    conduct.changes_address = true;
  }
  if (group.behaviour == Behaviour::colluder) {
    conduct.colludes = true;
    conduct.stake = 0.05;
  }
  if (group.behaviour == Behaviour::endless) {
    conduct.endless = true;
    conduct.progress = Progress::withheld;
  }
}

void read_conduct(TomlTable& section, Group& group) {
  Conduct& conduct = group.conduct;
  const auto for_adversaries = [&](std::string_view key) {
    if (group.honest() && section.has(key)) section.refuse(key, "is not for an honest group");
    return key;
  };
  section.read(for_adversaries("colludes"), conduct.colludes);
  conduct.offers_plx = conduct.colludes;
  section.read(for_adversaries("offers_plx"), conduct.offers_plx);
  section.read(for_adversaries("pools"), conduct.pools);
  section.read(for_adversaries("stake"), conduct.stake, 0, 1);
  section.read(for_adversaries("false_data"), conduct.false_data);
  section.read(for_adversaries("progress"), conduct.progress, progress_names);
  section.read_open_ended(for_adversaries("reconnect_every"), conduct.reconnect_every);
  section.read(for_adversaries("changes_address"), conduct.changes_address);
  if (conduct.reconnect_every < std::chrono::milliseconds(100)) {
    section.refuse("reconnect_every", "must be at least 100ms");
  }
  if (conduct.progress == Progress::faked && !conduct.endless) {
    section.refuse("progress", "only an endless downloader has progress to fake");
  }
}

void read_arrival(TomlTable& section, Group& group) {
  section.read("arrival", group.arrival, arrival_names);
  section.read("start", group.start);
  section.read("interval", group.interval);
  Duration over{};
  section.read("over", over);
  if (section.has("over") && section.has("interval")) {
    section.refuse("over", "give either over or interval");
  }
  if (section.has("over")) group.interval = over / std::max(group.count, 1);
  const bool timed = section.has("over") || section.has("interval");
  if (timed && !section.has("arrival")) group.arrival = Arrival::spread;
  if (!timed && group.arrival != Arrival::together && group.arrival != Arrival::in_turn) {
    section.refuse("arrival", "needs over or interval");
  }
  if (choker::to_seconds(group.interval) * group.count > 1e9) {
    section.refuse("interval", "the arrivals would take decades");
  }
  if (group.arrival == Arrival::in_turn && group.seeds()) {
    section.refuse("arrival", "seeds never finish, so they cannot take turns");
  }
  if (group.seeds()) group.stay = forever;
  section.read_open_ended("stay", group.stay);
  section.read_open_ended("restart_at", group.restart_at);
}

void read_link(TomlTable& section, Group& group) {
  section.read("upload", group.upload);
  section.read("download", group.download);
  section.read("upload_spread", group.upload_spread, 1, 1000);
  section.read("throttled_until", group.throttled_until);
  section.read("throttled_upload", group.throttled_upload);
  section.read("delay", group.delay);
  section.read("delay_spread", group.delay_spread, 1, 100);
  section.read("queue", group.queue);
  section.read("loss", group.loss, 0, 0.5);
  section.read("nat", group.nat);
  // A bare number is seconds, which is seldom what is meant.
  for (const auto& [key, span] : {std::pair{"delay", group.delay}, {"queue", group.queue}}) {
    if (section.has(key) && span > longest_delay) {
      section.refuse(key, "must be at most 10 s; write milliseconds as \"40ms\"");
    }
  }
}

void read_torrent(TomlTable& section, Group& group, int torrents) {
  int number = 0;
  section.read("torrent", number, 1, torrents);
  if (number > 0) group.torrent = number - 1;
  if (torrents > 1 && !group.torrent && group.seeds() && !group.honest()) {
    section.refuse("behaviour", "an adversary takes part in one torrent; name it with torrent");
  }
}

void read_addresses(TomlTable& section, Group& group) {
  section.read("accepts_incoming", group.accepts_incoming);
  section.read("ipv6", group.ipv6);
  section.read("keys", group.keys, 0, 1'000'000);
  int prefixes = 0;
  bool one_address = false;
  section.read("prefixes", prefixes, 0, max_prefixes);
  section.read("one_address", one_address);
  if (one_address && prefixes > 0) section.refuse("prefixes", "contradicts one_address");
  if (one_address) group.addressing = Addressing::one_address;
  if (prefixes == 0) return;
  group.addressing = Addressing::shared_prefixes;
  group.prefixes = prefixes;
  if (group.count > prefixes * hosts_per_prefix) {
    section.refuse("prefixes", fmt::format("each has room for {} peers", hosts_per_prefix));
  }
}

void check_software(const TomlTable& section, const Group& group, Chokers chokers) {
  if (group.client != Client::plexus && !group.honest()) {
    section.refuse("behaviour", "only Plexus peers can be adversaries");
  }
  if (group.choker.empty()) return;
  if (group.client != Client::plexus || !group.honest()) {
    section.refuse("choker", "is only for honest Plexus peers");
  }
  std::vector<std::string_view> names;
  for (const auto& entry : chokers) names.push_back(entry.name);
  if (!names.empty() && std::find(names.begin(), names.end(), group.choker) == names.end()) {
    section.refuse("choker", fmt::format("{} is not one of this back end's: {}",
                                         client::quote(group.choker), fmt::join(names, ", ")));
  }
}

Group read_group(TomlTable& section, const Scenario& scenario, int view, Chokers chokers) {
  Group group{.delay = scenario.delay / 2, .settings = scenario.settings, .view = view};
  section.read("name", group.name);
  section.read("count", group.count, 0, most_peers);
  read_link(section, group);
  section.read("measured", group.measured);
  section.read("knows_upload", group.knows_upload);
  section.read("client", group.client, client_names);
  section.read("behaviour", group.behaviour, behaviour_names);
  section.read("choker", group.choker);
  section.read("pieces", group.pieces, 0, 1);
  section.read("compare_with", group.compare_with);
  adopt_behaviour(group);
  section.read("view", group.view, 1, most_peers);
  read_tuning(section, group.settings, chokers);
  read_conduct(section, group);
  read_arrival(section, group);
  read_addresses(section, group);
  read_torrent(section, group, scenario.torrents);

  section.refuse_unknown_keys();
  section.require("name");
  section.require("upload");
  if (client::trim(group.name).empty()) section.refuse("name", "is empty");
  if (group.upload < Rate{choker::kib}) section.refuse("upload", "must be at least 1K");
  if (section.has("throttled_upload")) section.require("throttled_until");
  if (group.throttled_until > Duration{} &&
      (group.throttled_upload < Rate{choker::kib} || group.throttled_upload > group.upload)) {
    section.refuse("throttled_until", "needs a throttled_upload from 1K up to upload");
  }
  if (group.download > Rate{} && group.download < Rate{choker::kib}) {
    section.refuse("download", "must be at least 1K, or 0 for no limit");
  }
  check_software(section, group, chokers);
  return group;
}

void check_groups(const client::TomlDocument& document, const std::vector<Group>& groups) {
  std::int64_t peers = 0;
  std::int64_t prefixes = 0;
  for (std::size_t index = 0; index < groups.size(); ++index) {
    const Group& group = groups[index];
    const TomlTable& section = document.groups[index];
    const auto named = [&](const std::string& name) {
      return std::find_if(groups.begin(), groups.end(),
                          [&](const Group& other) { return other.name == name; });
    };
    if (&*named(group.name) != &group) section.refuse("name", "an earlier group has this name");
    if (!group.compare_with.empty() && named(group.compare_with) == groups.end()) {
      section.refuse("compare_with", "no group is named " + client::quote(group.compare_with));
    }
    peers += group.count;
    prefixes += group.addressing == Addressing::own_prefix ? group.count : group.prefixes;
    if (peers > most_peers || prefixes > max_prefixes) {
      section.refuse("count", fmt::format("a swarm has room for {} peers in {} prefixes",
                                          most_peers, max_prefixes));
    }
  }
  if (std::none_of(groups.begin(), groups.end(),
                   [](const Group& group) { return group.count > 0 && !group.seeds(); })) {
    document.top.refuse("group", "no [[group]] downloads anything");
  }
}

// Far beyond what a working swarm needs, so that only a stuck one meets it.
Duration default_time_limit(const Scenario& scenario) {
  double supply = 0;
  double seed_supply = 0;
  double downloaders = 0;
  double slowest = 1e18;
  double last_arrival = 0;
  double turns = 1;
  for (const Group& group : scenario.groups) {
    const double upload = group.honest() ? group.upload.bytes_per_second * group.count : 0;
    supply += upload;
    seed_supply += group.seeds() ? upload : 0;
    downloaders += group.seeds() ? 0 : group.count;
    if (group.download > Rate{}) slowest = std::min(slowest, group.download.bytes_per_second);
    if (group.arrival == Arrival::in_turn) turns = std::max<double>(turns, group.count);
    last_arrival =
        std::max(last_arrival, choker::to_seconds(group.start + group.interval * group.count));
  }
  slowest = std::min(
      {slowest, supply / downloaders, seed_supply > 0 ? seed_supply / scenario.torrents : slowest});
  const double download = static_cast<double>(scenario.size) / std::max(slowest, 1.0);
  const double rounds = choker::to_seconds(scenario.settings.round) * 30;
  return choker::from_seconds(std::min(1.5 * last_arrival + turns * (6 * download + rounds), 1e10));
}

}  // namespace

Scenario parse_scenario(std::string text, const std::string& origin,
                        const ScenarioOptions& options) {
  client::TomlDocument document = client::parse_toml(text, origin + ":", "group");
  for (const std::string& setting : options.overrides) apply_override(document, setting);
  TomlTable& top = document.top;
  int version = scenario_version;
  top.read("version", version, 1, 1'000'000);
  if (version > scenario_version) {
    top.refuse("version", fmt::format("this program reads up to version {}", scenario_version));
  }

  Scenario scenario{.name = std::filesystem::path(origin).stem().string(),
                    .text = std::move(text),
                    .overrides = options.overrides};
  int view = Group{}.view;
  top.read("view", view, 1, most_peers);
  read_swarm(top, scenario, options.chokers);
  top.refuse_unknown_keys();
  check_swarm(top, scenario);

  for (TomlTable& section : document.groups) {
    scenario.groups.push_back(read_group(section, scenario, view, options.chokers));
    for (const std::string& key : section.keys_of("")) scenario.keys.insert(key);
  }
  for (const std::string& key : top.keys_of("")) scenario.keys.insert(key);
  check_groups(document, scenario.groups);
  std::erase_if(scenario.groups, [](const Group& group) { return group.count == 0; });
  if (!top.has("time_limit")) scenario.time_limit = default_time_limit(scenario);
  return scenario;
}

Scenario load_scenario(const std::string& source, const ScenarioOptions& options) {
  std::error_code ignored;
  const auto status = std::filesystem::status(source, ignored);
  if (!std::filesystem::is_regular_file(status)) {
    for (const BuiltinScenario& builtin : builtin_scenarios()) {
      if (builtin.name == source) return parse_scenario(std::string(builtin.text), source, options);
    }
  }
  if (status.type() == std::filesystem::file_type::not_found) {
    throw client::Failure(client::ExitCode::bad_input,
                          client::quote(source) +
                              " is neither a file nor a built-in scenario; see 'plexus lab list'");
  }
  return parse_scenario(client::read_text_file(source), source, options);
}

}  // namespace plexus::lab
