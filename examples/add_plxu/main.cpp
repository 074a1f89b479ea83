// A libtorrent program that downloads and then seeds, with PLXU deciding who gets its upload.
// The three numbered steps are all that Plexus needs.
#include <chrono>
#include <iostream>
#include <thread>

#include <libtorrent/session.hpp>
#include <libtorrent/torrent_info.hpp>
#include <protocol_ext/choking.hpp>

int main(int argc, char** argv) try {
  if (argc != 3) {
    std::cerr << "usage: add_plxu TORRENT FOLDER\n";
    return 2;
  }

  // 1. Choose a choker.
  plexus::protocol_ext::ChokingOptions options;
  options.make_choker = plexus::choker::find_choker("plxu")->make;

  // 2. Let it adapt the settings.
  lt::settings_pack settings;
  plexus::protocol_ext::adapt_settings(settings, options);
  lt::session session(settings);

  // 3. Put it in charge, before the first torrent is added.
  const plexus::protocol_ext::Choking choking(session, options);

  lt::add_torrent_params params;
  params.ti = std::make_shared<lt::torrent_info>(std::string(argv[1]));
  params.save_path = argv[2];
  const lt::torrent_handle torrent = session.add_torrent(params);

  while (true) {
    std::this_thread::sleep_for(std::chrono::seconds(1));
    for (const auto& peer : choking.report(torrent).peers) {
      std::cout << (peer.speaks_plx ? "PLXU peer" : "other peer") << ": gave " << peer.received
                << ", took " << peer.sent << std::endl;
    }
  }
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
