// The options of the commands that join swarms. One table serves the command line and the
// configuration file, so each option is named, explained and checked once.
#pragma once

#include <filesystem>
#include <functional>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "client/daemon/library/options.hpp"
#include "client/net/fetch.hpp"

namespace plexus::client {

struct Options : daemon::DaemonOptions {
  std::vector<std::string> files;
  std::optional<choker::Duration> timeout;
  std::optional<choker::Duration> stall_timeout;
  std::string rpc_elsewhere;  // the URL for `status`, where --rpc is not an address and a port
  bool json = false;
  bool show_peers = false;
  bool quiet = false;

  [[nodiscard]] FetchOptions for_fetching() const {
    return {whole_route(),
            std::min(FetchOptions().patience, timeout.value_or(choker::Duration::max()))};
  }
};

struct OptionSpec {
  enum class Kind : std::uint8_t {
    flag,  // its value is "true" or "false"
    value,
    path,   // in a configuration file, relative to that file
    list,   // repeatable
    paths,  // both
  };
  std::string name;
  Kind kind;
  std::string placeholder;
  std::string group;
  std::string help;
  // Throws Failure for a wrong value. A list's values replace the earlier ones.
  std::function<void(Options&, const std::vector<std::string>&)> apply;
};

std::span<const OptionSpec> option_table();

// Every flag has one, with or without "no-", to override the configuration file.
std::string opposite_flag(const std::string& name);

// Whether it is --proxy or --interface, which every command that calls out obeys.
bool sets_route(const OptionSpec& spec);

// Throws Failure (bad_input), naming the file and the line.
void read_configuration(const std::filesystem::path& file, Options& options);

}  // namespace plexus::client
