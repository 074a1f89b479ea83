#include "client/cli/options/idle_options.hpp"

#include <algorithm>

#include <fmt/format.h>

namespace plexus::client {
namespace {

struct IdleRule {
  const char* option;
  bool in_use;
  bool idle;
  std::string when;
};

// Otherwise a seed has a torrent or its metadata to download.
bool is_torrent_file(const std::string& source) {
  std::error_code ignored;
  return source.ends_with(".torrent") && std::filesystem::is_regular_file(source, ignored);
}

std::vector<IdleRule> idle_rules(const Invocation& invocation) {
  const Options& options = invocation.options;
  const auto typed = [&invocation](const char* option) {
    return invocation.typed.contains(option);
  };
  const choker::Settings& choking = options.choker_settings;
  const choker::Settings usual;

  const bool caps =
      choking.drain_cap > 0 && (typed("--drain-cap") || choking.drain_cap != usual.drain_cap);
  const bool expires = typed("--drain-expiry") || choking.drain_expiry != usual.drain_expiry;
  const bool plain_choker = options.choker != "plxu" && options.choker != "plxu-aips";
  const std::string under_choker = "under --choker " + options.choker;
  const bool proxied = options.route.proxy.has_value();
  const bool seeds = invocation.command == "seed";
  const bool is_daemon = invocation.command == "daemon";
  const bool seeds_at_once =
      seeds && std::all_of(invocation.sources.begin(), invocation.sources.end(), is_torrent_file);
  const std::string in_seed = "in 'seed', which downloads no data";
  const std::string once_checked = "in 'seed' once the data is checked: --seed-time ends seeding";
  const bool stalls = options.stall_timeout.has_value();

  return {
      {"--ring-port", options.ring_port != 0, options.ring.empty(), "without --ring"},
      {"--ring-invitation", !options.ring_invitation.empty(), options.ring.empty(),
       "without --ring"},

      {"--dht-node", !options.dht_nodes.empty(), !options.discovery || !options.dht,
       "while the DHT is off"},
      {"--dht", typed("--dht"), !options.discovery, "with --no-discovery"},
      {"--lsd", typed("--lsd"), !options.discovery, "with --no-discovery"},
      {"--lsd", typed("--lsd"), proxied, "behind a proxy"},
      {"--lsd", typed("--lsd"), !options.route.interface.empty(), "with --interface"},
      {"--port-mapping", typed("--port-mapping"), !options.discovery, "with --no-discovery"},
      {"--port-mapping", typed("--port-mapping"), proxied, "behind a proxy"},
      {"the port of --listen", options.listen && options.listen->port != 0, proxied,
       "behind a proxy"},

      {"--strict", choking.strict, plain_choker, under_choker},
      {"--drain-cap", caps, plain_choker, under_choker},
      {"--drain-expiry", expires, plain_choker, under_choker},
      {"--drain-expiry", expires, choking.drain_cap == 0, "with --drain-cap 0"},

      {"--sequential", typed("--sequential"), seeds, in_seed},
      {"--download-limit", typed("--download-limit") && options.download_limit != choker::Rate(),
       seeds_at_once, in_seed},
      {"--timeout", options.timeout.has_value(), seeds_at_once, once_checked},
      {"--stall-timeout", stalls, seeds_at_once, once_checked},
      {"--stall-timeout", stalls && !is_daemon,
       options.timeout && options.stall_timeout >= options.timeout,
       "unless it is shorter than --timeout"},

      {"--quiet", options.quiet, options.json, "with --json"},
      {"--peers", options.show_peers && !is_daemon, options.quiet && !options.json, "with --quiet"},
  };
}

}  // namespace

std::vector<std::string> idle_option_warnings(const Invocation& invocation) {
  std::vector<std::string> warnings;
  std::set<std::string> named;
  for (const IdleRule& rule : idle_rules(invocation)) {
    if (rule.in_use && rule.idle && named.insert(rule.option).second) {
      warnings.push_back(fmt::format("{} does nothing {}", rule.option, rule.when));
    }
  }
  return warnings;
}

}  // namespace plexus::client
