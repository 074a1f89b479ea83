// The options of the commands that join swarms. One table serves the command line and the
// configuration file, so each option is named, explained and checked once.
#pragma once

#include <filesystem>
#include <functional>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "choker/address.hpp"
#include "choker/registry.hpp"
#include "client/network/route.hpp"
#include "client/quantities.hpp"
#include "client/session.hpp"

namespace plexus::client {

enum class Transport : std::uint8_t { automatic, tcp, utp };

struct Options {
  std::filesystem::path folder = ".";
  std::filesystem::path state;  // empty: the XDG state folder
  std::vector<std::string> files;
  bool sequential = false;
  std::optional<double> seed_ratio;
  std::optional<choker::Duration> seed_time;
  std::optional<choker::Duration> timeout;
  std::optional<choker::Duration> stall_timeout;

  std::string choker{choker::default_choker};
  choker::Settings choker_settings;

  std::optional<choker::Endpoint> listen;
  std::vector<HostPort> peers;
  std::vector<std::string> trackers;
  std::vector<std::string> dht_nodes;  // HOST:PORT; empty: the public ones
  choker::Rate upload_limit;
  choker::Rate download_limit;
  Encryption encryption = Encryption::allowed;
  Transport transport = Transport::automatic;
  bool discovery = true;
  bool dht = true;
  bool lsd = true;
  bool port_mapping = true;
  bool pex = true;
  Route route;
  std::vector<std::filesystem::path> block_lists;

  std::filesystem::path ring;  // empty: none
  std::filesystem::path ring_invitation;
  std::uint16_t ring_port = 0;  // 0: the last run's, or any free one
  bool ring_only = false;

  choker::Endpoint rpc{choker::Address::v4(0x7f000001), 9091};
  std::string rpc_user;  // empty: any
  std::filesystem::path rpc_password_file;
  std::vector<std::string> rpc_hosts;
  std::filesystem::path web_root;  // empty: where Debian puts Transmission's
  std::filesystem::path watch;
  std::filesystem::path import_transmission;

  bool json = false;
  bool show_peers = false;
  bool quiet = false;

  // `dht_nodes`, or the public ones.
  [[nodiscard]] std::vector<std::string> dht_hosts() const;
  // The one in `listen`, unless that means every address.
  [[nodiscard]] std::optional<choker::Address> own_address() const;
  [[nodiscard]] Route whole_route() const { return {route.proxy, route.interface, own_address()}; }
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

// Throws Failure unless it is a URL with one of the schemes.
std::string checked_url(std::string_view text, std::initializer_list<std::string_view> schemes);

// $XDG_VARIABLE/plexus, or ~/FALLBACK/plexus. Empty for a user with no home.
std::filesystem::path xdg_folder(const char* variable, const char* fallback);

// Whether it is --proxy or --interface, which every command that calls out obeys.
bool sets_route(const OptionSpec& spec);

// Throws Failure (bad_input), naming the file and the line.
void read_configuration(const std::filesystem::path& file, Options& options);

}  // namespace plexus::client
