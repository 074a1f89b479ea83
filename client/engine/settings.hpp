#pragma once

#include <filesystem>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "choker/registry.hpp"
#include "client/net/route.hpp"
#include "protocol_ext/choking.hpp"

namespace plexus::client {

enum class Encryption : std::uint8_t { off, allowed, required };
enum class Transport : std::uint8_t { automatic, tcp, utp };

struct EngineSettings {
  std::filesystem::path state;  // empty: the XDG state folder
  bool sequential = false;
  std::string choker{choker::default_choker};
  choker::Settings choker_settings;
  std::function<void(protocol_ext::ChokingOptions&)> adjust_choking;  // for the lab

  std::optional<choker::Endpoint> listen;
  std::vector<HostPort> peers;
  std::vector<std::string> trackers;
  bool scrapes = false;                // asks trackers for the size of each swarm
  std::vector<std::string> dht_nodes;  // HOST:PORT; empty: the public ones
  choker::Rate upload_limit;
  choker::Rate download_limit;
  Encryption encryption = Encryption::allowed;
  Transport transport = Transport::automatic;
  bool yields_upload = true;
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

  [[nodiscard]] std::vector<std::string> dht_hosts() const {
    if (!dht_nodes.empty()) return dht_nodes;
    return {"dht.libtorrent.org:25401", "dht.transmissionbt.com:6881",
            "router.bittorrent.com:6881"};
  }
  // From the address in `listen`, unless that means every address.
  [[nodiscard]] Route whole_route() const {
    const bool any = !listen || listen->address == choker::Address() ||
                     listen->address == choker::Address::v4(0);
    return {route.proxy, route.interface, any ? std::nullopt : std::optional(listen->address)};
  }
};

}  // namespace plexus::client
