#pragma once

#include <array>

#include "client/engine/settings.hpp"
#include "client/net/block_list.hpp"

namespace plexus::client::daemon {

inline constexpr const char* password_variable = "PLEXUS_RPC_PASSWORD";

// Clients and scripts choose their features by it.
inline constexpr std::string_view transmission_version = "4.1.0";

// What a script is run for.
enum Occasion : std::uint8_t { on_added, on_done, on_done_seeding, occasion_count };

// What the daemon is started with. Settings has what can be changed while it runs.
struct DaemonOptions : EngineSettings {
  std::filesystem::path folder = ".";
  std::optional<double> seed_ratio;
  std::optional<choker::Duration> seed_time;
  choker::Endpoint rpc{choker::Address::v4(0x7f000001), 9091};
  std::string rpc_user;  // empty: any
  std::filesystem::path rpc_password_file;
  std::vector<std::string> rpc_hosts;
  std::vector<AddressRange> rpc_proxies;   // whose X-Forwarded-For is believed
  std::string rpc_url = "/transmission/";  // with a slash at each end
  std::filesystem::path web_root;          // empty: where Debian puts Transmission's
  std::filesystem::path watch;
  std::filesystem::path import_transmission;
  std::filesystem::path incomplete_folder;  // empty: none
  bool part_names = false;
  std::optional<int> umask;
  std::string block_list_url;
  std::array<std::filesystem::path, occasion_count> scripts;
  bool rpc_names_scripts = false;
};

}  // namespace plexus::client::daemon
