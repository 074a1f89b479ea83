#pragma once

#include "client/engine/settings.hpp"

namespace plexus::client::daemon {

// What the daemon is started with. Settings has what can be changed while it runs.
struct DaemonOptions : EngineSettings {
  std::filesystem::path folder = ".";
  std::optional<double> seed_ratio;
  std::optional<choker::Duration> seed_time;
  choker::Endpoint rpc{choker::Address::v4(0x7f000001), 9091};
  std::string rpc_user;  // empty: any
  std::filesystem::path rpc_password_file;
  std::vector<std::string> rpc_hosts;
  std::filesystem::path web_root;  // empty: where Debian puts Transmission's
  std::filesystem::path watch;
  std::filesystem::path import_transmission;
};

}  // namespace plexus::client::daemon
