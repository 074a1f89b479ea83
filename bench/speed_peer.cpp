// The least that a libtorrent program can be: its defaults, but for discovery and uTP. bench_speed
// runs it as the stock seed and as one of the clients.
#include <chrono>
#include <exception>
#include <iostream>
#include <string>
#include <vector>

#include <libtorrent/alert_types.hpp>
#include <libtorrent/session.hpp>
#include <libtorrent/torrent_info.hpp>

int main(int argc, char** argv) try {
  const std::vector<std::string> arguments(argv + 1, argv + argc);
  if (arguments.size() != 4 || (arguments[0] != "get" && arguments[0] != "seed")) {
    std::cerr << "usage: bench_speed_peer get|seed TORRENT FOLDER ADDR:PORT\n";
    return 2;
  }
  using Pack = lt::settings_pack;
  Pack settings;
  settings.set_str(Pack::listen_interfaces, arguments[3]);
  settings.set_str(Pack::dht_bootstrap_nodes, "");
  for (const auto off : {Pack::enable_dht, Pack::enable_lsd, Pack::enable_upnp, Pack::enable_natpmp,
                         Pack::enable_outgoing_utp}) {
    settings.set_bool(off, false);
  }
  settings.set_int(Pack::alert_mask, lt::alert_category::status);
  lt::session session(settings);

  lt::add_torrent_params torrent;
  torrent.ti = std::make_shared<lt::torrent_info>(arguments[1]);
  torrent.save_path = arguments[2];
  torrent.flags = {};  // not queued, which would cost it up to a second
  session.add_torrent(torrent);

  for (std::vector<lt::alert*> alerts;;) {
    session.wait_for_alert(std::chrono::hours(1));
    session.pop_alerts(&alerts);
    for (const lt::alert* alert : alerts) {
      if (alert->type() == lt::torrent_finished_alert::alert_type && arguments[0] == "get")
        return 0;
    }
  }
} catch (const std::exception& error) {
  std::cerr << "bench_speed_peer: " << error.what() << '\n';
  return 1;
}
