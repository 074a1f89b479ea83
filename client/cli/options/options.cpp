#include "client/cli/options/options.hpp"

#include <cstdlib>

#include "client/base/failure.hpp"
#include "client/base/text.hpp"
#include "client/base/url.hpp"
#include "client/daemon/library/settings.hpp"

namespace plexus::client {
namespace {

using OptionKind = OptionSpec::Kind;
using OptionValues = std::vector<std::string>;

[[noreturn]] void refuse_value(std::string_view text, const std::string& expected) {
  throw Failure(ExitCode::bad_input, quote(text) + " is not " + expected);
}

template <typename Owner>
Owner& part_of(Options& options) {
  if constexpr (std::is_same_v<Owner, choker::Settings>)
    return options.choker_settings;
  else if constexpr (std::is_same_v<Owner, Route>)
    return options.route;
  else
    return options;
}

template <typename Field, typename Owner, typename Parse>
auto store(Field Owner::*field, Parse parse) {
  return [=](Options& options, const OptionValues& values) {
    part_of<Owner>(options).*field = parse(values.back());
  };
}

template <typename Item, typename Owner, typename Parse>
auto store_each(std::vector<Item> Owner::*field, Parse parse) {
  return [=](Options& options, const OptionValues& values) {
    (options.*field).clear();
    for (const std::string& value : values) (options.*field).push_back(parse(value));
  };
}

template <typename Value>
auto one_of(std::vector<std::pair<std::string, Value>> choices) {
  return [choices = std::move(choices)](std::string_view text) {
    std::string names;
    for (const auto& [name, value] : choices) {
      if (name == lower_case(trim(text))) return value;
      names += (names.empty() ? "" : ", ") + name;
    }
    refuse_value(text, "one of " + names);
  };
}

bool parse_flag(std::string_view text) { return text == "true"; }

// The shell leaves the ~ of --dir=~/Downloads as it is, and a folder of that name is a trap.
std::string with_home(std::string_view text) {
  const char* home = std::getenv("HOME");
  const bool at_home = home != nullptr && (text == "~" || text.starts_with("~/"));
  return at_home ? home + std::string(text.substr(1)) : std::string(text);
}

std::filesystem::path parse_folder(std::string_view text) {
  if (text.empty()) refuse_value(text, "a folder");
  return with_home(text);
}

std::filesystem::path parse_file(std::string_view text) {
  if (text.empty()) refuse_value(text, "a file");
  if (text.find(":/") < text.find('/')) {
    throw Failure(ExitCode::bad_input, "expected a file, not a URL: download it first");
  }
  return with_home(text);
}

std::uint16_t parse_port(std::string_view text) {
  const double number = parse_number(text);
  if (number > 65535 || number != static_cast<int>(number)) refuse_value(text, "a port");
  return static_cast<std::uint16_t>(number);
}

std::string choker_names() {
  std::string names;
  for (const auto& entry : choker::registry()) {
    names.append(names.empty() ? "" : ", ").append(entry.name);
  }
  return names;
}

std::string parse_choker(std::string_view text) {
  std::string name = lower_case(trim(text));
  if (choker::find_choker(name) == nullptr) refuse_value(text, "one of " + choker_names());
  return name;
}

choker::Duration parse_round(std::string_view text) {
  const choker::Duration round = parse_duration(text);
  if (round < std::chrono::milliseconds(100) || round > std::chrono::hours(1)) {
    refuse_value(text, "between 0.1 seconds and an hour");
  }
  return round;
}

std::optional<choker::Duration> parse_time_limit(std::string_view text) {
  const choker::Duration limit = parse_duration(text);
  return limit.count() == 0 ? std::nullopt : std::optional(limit);
}

double parse_drain_cap(std::string_view text) {
  const double copies = parse_number(text);
  if (copies != 0 && (copies < 1 || copies > 1000))
    refuse_value(text, "0, or from 1 to 1000 copies");
  return copies;
}

choker::Endpoint parse_listen(std::string_view text) {
  const std::string whole(trim(text));
  const bool port_alone =
      !whole.empty() && whole.find_first_not_of("0123456789") == std::string::npos;
  if (port_alone) return parse_endpoint("0.0.0.0:" + whole);
  return parse_endpoint(whole.starts_with(':') && whole.rfind(':') == 0 ? "0.0.0.0" + whole
                                                                        : whole);
}

HostPort parse_remote(std::string_view text) {
  HostPort remote = parse_host_port(text);
  if (remote.host.empty() || remote.port == 0) refuse_value(text, "a host and a port above 0");
  // A mistyped address must not be looked up as a name.
  if (remote.host.find_first_not_of("0123456789.") == std::string::npos ||
      remote.host.find(':') != std::string::npos) {
    parse_endpoint(text);
  }
  return remote;
}

std::string parse_node(std::string_view text) {
  parse_remote(text);
  return std::string(trim(text));
}

std::string parse_tracker(std::string_view text) {
  return checked_url(text, {"http", "https", "udp"});
}

std::string parse_interface(std::string_view text) {
  const std::string_view name = trim(text);
  if (name.find_first_not_of("0123456789.") == std::string_view::npos ||
      name.find_first_of(":,[]/ ") != std::string_view::npos) {
    refuse_value(text, "an interface's name, such as wg0; an address goes in --listen");
  }
  return name == "any" ? "" : std::string(name);
}

void take_rpc(Options& options, const OptionValues& values) {
  const std::string text(trim(values.back()));
  options.rpc_elsewhere.clear();
  if (text.find("://") != std::string::npos) {
    options.rpc_elsewhere = checked_url(text, {"http", "https"});
  } else if (text.starts_with('[') || text.find(':') != text.rfind(':') ||
             text.find_first_not_of("0123456789.:") == std::string::npos) {
    options.rpc = parse_endpoint(text);
  } else {
    const bool has_port = text.find(':') != std::string::npos;
    options.rpc_elsewhere = "http://" + parse_node(has_port ? text : text + ":9091");
  }
}

AddressRange parse_proxy_addresses(std::string_view text) {
  const auto range = read_address_range(text);
  if (!range) refuse_value(text, "an address, or a range such as 172.16.0.0/12");
  return *range;
}

std::string parse_url_prefix(std::string_view text) {
  const auto prefix = daemon::url_prefix(std::string(trim(text)));
  if (!prefix) refuse_value(text, "a path such as /torrents/");
  return *prefix;
}

int parse_umask(std::string_view text) {
  const auto mask = daemon::octal_mask(std::string(trim(text)));
  if (!mask) refuse_value(text, "an octal mask such as 002");
  return *mask;
}

auto store_script(daemon::Occasion occasion) {
  return [=](Options& options, const OptionValues& values) {
    options.scripts.at(occasion) = parse_file(values.back());
  };
}

std::vector<OptionSpec> make_option_table() {
  using choker::Settings;
  constexpr auto flag = OptionKind::flag;
  constexpr auto value = OptionKind::value;
  constexpr auto list = OptionKind::list;
  return {
      {"dir", OptionKind::path, "DIR", "Data", "Where the data is or goes (default: here)",
       store(&Options::folder, parse_folder)},
      {"files", list, "LIST", "Data", "Only these files: 1,3-5, a path or a pattern",
       store_each(&Options::files, [](const std::string& term) { return term; })},
      {"sequential", flag, "", "Data", "Fetch the pieces in order, to play as it arrives",
       store(&Options::sequential, parse_flag)},
      {"state", OptionKind::path, "DIR", "Data", "For resume data and the ledger",
       store(&Options::state, parse_folder)},

      {"seed-ratio", value, "COPIES", "Ending", "Seed until this much is uploaded",
       store(&Options::seed_ratio, parse_number)},
      {"seed-time", value, "DURATION", "Ending", "Seed this long: 90s, 30m, 2h",
       store(&Options::seed_time, parse_duration)},
      {"timeout", value, "DURATION", "Ending", "Give up if not complete by then",
       store(&Options::timeout, parse_time_limit)},
      {"stall-timeout", value, "DURATION", "Ending", "Give up if nothing arrives for this long",
       store(&Options::stall_timeout, parse_time_limit)},

      {"choker", value, "NAME", "Upload", choker_names() + " (default: plxu)",
       store(&Options::choker, parse_choker)},
      {"round", value, "SECONDS", "Upload", "The choker's round (default: 10)",
       store(&Settings::round, parse_round)},
      {"strict", flag, "", "Upload", "Give strangers no spare upload",
       store(&Settings::strict, parse_flag)},
      {"drain-cap", value, "COPIES", "Upload",
       "Most for an address that reports no progress (default: 1.25; 0: off)",
       store(&Settings::drain_cap, parse_drain_cap)},
      {"drain-expiry", value, "DURATION", "Upload", "How long that is remembered (default: 14d)",
       store(&Settings::drain_expiry, parse_duration)},

      {"upload-limit", value, "RATE", "Network", "Bytes per second: 256K, 1.5M (0: none)",
       store(&Options::upload_limit, parse_rate)},
      {"download-limit", value, "RATE", "Network", "Likewise",
       store(&Options::download_limit, parse_rate)},
      {"listen", value, "ADDR:PORT", "Network", "Listen here, and connect from ADDR",
       store(&Options::listen, parse_listen)},
      {"peer", list, "ADDR:PORT", "Network", "Connect to this peer",
       store_each(&Options::peers, parse_remote)},
      {"tracker", list, "URL", "Network", "Also announce here, unless the torrent is private",
       store_each(&Options::trackers, parse_tracker)},
      {"encryption", value, "MODE", "Network", "allowed (default), required or off",
       store(&Options::encryption, one_of<Encryption>({{"allowed", Encryption::allowed},
                                                       {"required", Encryption::required},
                                                       {"off", Encryption::off}}))},
      {"transport", value, "MODE", "Network", "auto (default: uTP where TCP fails), tcp or utp",
       store(&Options::transport, one_of<Transport>({{"auto", Transport::automatic},
                                                     {"tcp", Transport::tcp},
                                                     {"utp", Transport::utp}}))},
      {"no-yield", flag, "", "Network", "Upload at full speed even if the link then lags",
       store(&Options::yields_upload, std::not_fn(parse_flag))},
      {"no-discovery", flag, "", "Network", "No DHT, LSD, UPnP or NAT-PMP",
       store(&Options::discovery, std::not_fn(parse_flag))},
      {"no-dht", flag, "", "Network", "No DHT", store(&Options::dht, std::not_fn(parse_flag))},
      {"no-lsd", flag, "", "Network", "No search of the local network",
       store(&Options::lsd, std::not_fn(parse_flag))},
      {"no-port-mapping", flag, "", "Network", "No UPnP or NAT-PMP",
       store(&Options::port_mapping, std::not_fn(parse_flag))},
      {"no-pex", flag, "", "Network", "No peer exchange",
       store(&Options::pex, std::not_fn(parse_flag))},
      {"dht-node", list, "ADDR:PORT", "Network", "Join the DHT here, not at the public hosts",
       store_each(&Options::dht_nodes, parse_node)},

      {"proxy", value, "URL", "Privacy",
       "All traffic through socks5://HOST:PORT or http://HOST:PORT",
       store(&Route::proxy, parse_proxy)},
      {"interface", value, "NAME", "Privacy", "All traffic through this interface, such as wg0",
       store(&Route::interface, parse_interface)},
      {"block-list", OptionKind::paths, "FILE", "Privacy",
       "Shun these addresses: P2P, DAT or CIDR, or gzip of one",
       store_each(&Options::block_lists, parse_file)},

      {"ring", OptionKind::path, "FILE", "Ring", "Join this ring, announce and find peers there",
       store(&Options::ring, parse_file)},
      {"ring-only", flag, "", "Ring", "Trade with its members only",
       store(&Options::ring_only, parse_flag)},
      {"ring-invitation", OptionKind::path, "FILE", "Ring", "For a ring that asks for one",
       store(&Options::ring_invitation, parse_file)},
      {"ring-port", value, "PORT", "Ring", "Its UDP port (default: the last run's, or any)",
       store(&Options::ring_port, parse_port)},

      {"rpc", value, "ADDR:PORT", "Daemon", "Where it is controlled (default: 127.0.0.1:9091)",
       take_rpc},
      {"rpc-user", value, "NAME", "Daemon", "The name that goes with the password (default: any)",
       store(&Options::rpc_user, [](const std::string& name) { return name; })},
      {"rpc-password-file", OptionKind::path, "FILE", "Daemon", "Its first line is the password",
       store(&Options::rpc_password_file, parse_file)},
      {"rpc-host", list, "NAME", "Daemon", "A host name under which it may be reached",
       store_each(&Options::rpc_hosts, lower_case)},
      {"rpc-proxy", list, "ADDR", "Daemon", "Believe X-Forwarded-For from this reverse proxy",
       store_each(&Options::rpc_proxies, parse_proxy_addresses)},
      {"rpc-url", value, "PATH", "Daemon", "The prefix of its pages (default: /transmission/)",
       store(&Options::rpc_url, parse_url_prefix)},
      {"web-root", OptionKind::path, "DIR", "Daemon", "The web interface (default: Transmission's)",
       store(&Options::web_root, parse_folder)},
      {"watch", OptionKind::path, "DIR", "Daemon", "Add the .torrent and .magnet files put here",
       store(&Options::watch, parse_folder)},
      {"incomplete-dir", OptionKind::path, "DIR", "Daemon", "Keep downloads here until complete",
       store(&Options::incomplete_folder, parse_folder)},
      {"part-names", flag, "", "Daemon", "End the names of unfinished files in .part",
       store(&Options::part_names, parse_flag)},
      {"umask", value, "MASK", "Daemon", "For the files that it makes, in octal",
       store(&Options::umask, parse_umask)},
      {"block-list-url", value, "URL", "Daemon", "Fetch a block list from here each day",
       store(&Options::block_list_url,
             [](const std::string& url) {
               return checked_url(url, {"http", "https"});
             })},
      {"script-added", OptionKind::path, "FILE", "Daemon", "Run this when a torrent is added",
       store_script(daemon::on_added)},
      {"script-done", OptionKind::path, "FILE", "Daemon", "Run this when a download is complete",
       store_script(daemon::on_done)},
      {"script-done-seeding", OptionKind::path, "FILE", "Daemon", "Run this at a seeding limit",
       store_script(daemon::on_done_seeding)},
      {"rpc-names-scripts", flag, "", "Daemon", "Let RPC name any program as a script",
       store(&Options::rpc_names_scripts, parse_flag)},
      {"import-transmission", OptionKind::path, "DIR", "Daemon",
       "Take over the torrents in Transmission's folder, once",
       store(&Options::import_transmission, parse_folder)},

      {"peers", flag, "", "Output", "Show who gets our upload, and why",
       store(&Options::show_peers, parse_flag)},
      {"json", flag, "", "Output", "Progress and events as JSON lines",
       store(&Options::json, parse_flag)},
      {"quiet", flag, "", "Output", "Only results, warnings and errors",
       store(&Options::quiet, parse_flag)},
  };
}

}  // namespace

std::span<const OptionSpec> option_table() {
  static const std::vector<OptionSpec> table = make_option_table();
  return table;
}

bool sets_route(const OptionSpec& spec) { return spec.name == "proxy" || spec.name == "interface"; }

std::string opposite_flag(const std::string& name) {
  return name.starts_with("no-") ? name.substr(3) : "no-" + name;
}

}  // namespace plexus::client
