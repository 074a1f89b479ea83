// The user's rules for the network, at work: a proxy, an interface and block lists. Sessions and
// ring sockets take theirs from here. docs/network.md says what each promises.
#pragma once

#include <chrono>
#include <map>
#include <memory>

#include <libtorrent/fwd.hpp>

#include "client/base/events.hpp"
#include "client/net/block_list.hpp"
#include "client/net/gateway.hpp"
#include "client/net/name_guard.hpp"

namespace plexus::client {

struct NetworkSettings {
  Route route;
  std::vector<std::filesystem::path> block_lists;
  std::vector<std::string> dht_hosts;  // HOST:PORT
  std::string udp_user;                // what cannot do without UDP, if anything
};

class Network {
 public:
  // Throws Failure for a bad block list, or a proxy or interface that cannot be used.
  Network(const NetworkSettings& settings, EventSink events);
  Network(const Network&) = delete;
  Network& operator=(const Network&) = delete;

  [[nodiscard]] const Route& route() const { return route_; }
  [[nodiscard]] const BlockList& blocked() const { return *blocked_; }
  [[nodiscard]] std::shared_ptr<const BlockList> block_list() const { return blocked_; }
  // Null without a proxy.
  [[nodiscard]] const Gateway* gateway() const { return gateway_.get(); }
  [[nodiscard]] bool carries_udp() const { return !gateway_ || gateway_->carries_udp(); }

  // These four serve one session, which must not outlive this.
  [[nodiscard]] lt::ip_filter ip_filter() const;
  // Has the last word on its settings, whenever they change.
  void confine(lt::settings_pack& settings);
  // Once it has started.
  void admit(lt::session& session);
  // In the place of the lists so far. Connections to these addresses end.
  void block(BlockList list, lt::session& session);

  // Due now and then. Warns when the interface or the proxy fails, and tells when it is back.
  void watch(lt::session& session);
  // As of the last watch(); empty if nothing is wrong.
  [[nodiscard]] const std::string& trouble() const { return trouble_; }

 private:
  [[nodiscard]] std::vector<std::string> find_dht_host(const std::string& name) const;

  Route route_;
  EventSink events_;
  std::shared_ptr<BlockList> blocked_;
  const std::vector<std::string> dht_hosts_;
  bool wants_dht_ = false;
  bool admitted_ = false;
  NameGuard names_;
  std::unique_ptr<Gateway> gateway_;
  unsigned interface_index_ = 0;  // 0 while it is down
  std::string trouble_;
  bool warned_ = false;  // of that
  std::map<std::string, std::chrono::steady_clock::time_point> quiet_until_;
  std::chrono::steady_clock::time_point watched_at_;
};

}  // namespace plexus::client
