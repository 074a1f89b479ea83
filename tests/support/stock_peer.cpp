#include "tests/support/stock_peer.hpp"

#include <libtorrent/session_params.hpp>
#include <libtorrent/torrent_info.hpp>

#include "client/base/quantities.hpp"
#include "protocol_ext/endpoint.hpp"

namespace plexus::test {
namespace {

lt::session_params without_discovery(lt::settings_pack settings) {
  using Pack = lt::settings_pack;
  for (const auto calls_out :
       {Pack::enable_dht, Pack::enable_lsd, Pack::enable_upnp, Pack::enable_natpmp}) {
    settings.set_bool(calls_out, false);
  }
  settings.set_str(Pack::dht_bootstrap_nodes, "");
  return {std::move(settings)};
}

}  // namespace

StockPeer::StockPeer(const std::filesystem::path& torrent, const std::filesystem::path& folder,
                     const std::vector<std::string>& peers, lt::settings_pack settings)
    : session_(without_discovery(std::move(settings))) {
  lt::add_torrent_params params;
  params.ti = std::make_shared<lt::torrent_info>(torrent.string());
  params.save_path = folder;
  params.flags &= ~(lt::torrent_flags::paused | lt::torrent_flags::auto_managed);
  for (const std::string& peer : peers) {
    params.peers.push_back(protocol_ext::to_asio(client::parse_endpoint(peer)));
  }
  torrent_ = session_.add_torrent(std::move(params));
}

}  // namespace plexus::test
