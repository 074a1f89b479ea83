#include "tests/support/private_dht.hpp"

#include <libtorrent/alert_types.hpp>

#include "tests/support/network.hpp"

namespace plexus::test {

PrivateDht::PrivateDht(std::string (*address)(int), int first, int port) {
  using Setting = lt::settings_pack;
  constexpr int count = 5;
  for (int number = first; number < first + count; ++number) {
    lt::settings_pack settings;
    settings.set_str(Setting::listen_interfaces, address(number) + ":" + std::to_string(port));
    settings.set_str(Setting::dht_bootstrap_nodes, "");
    for (const auto service : {Setting::enable_lsd, Setting::enable_upnp, Setting::enable_natpmp}) {
      settings.set_bool(service, false);
    }
    settings.set_int(Setting::alert_mask, lt::alert_category::dht);
    nodes_.emplace_back(settings);
  }
  for (lt::session& node : nodes_) {
    eventually([&] { return node.is_dht_running(); });
    for (int number = first; number < first + count; ++number) {
      node.add_dht_node({address(number), port});
    }
  }
}

bool PrivateDht::heard_announce() {
  std::vector<lt::alert*> alerts;
  for (lt::session& node : nodes_) {
    node.pop_alerts(&alerts);
    for (const lt::alert* alert : alerts) {
      if (alert->type() == lt::dht_announce_alert::alert_type) return true;
    }
  }
  return false;
}

}  // namespace plexus::test
