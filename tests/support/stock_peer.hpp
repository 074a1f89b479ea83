#pragma once

#include <filesystem>

#include <libtorrent/session.hpp>

namespace plexus::test {

// libtorrent at its defaults, but for what calls out, with one torrent.
class StockPeer {
 public:
  // The peers are ADDR:PORT.
  StockPeer(const std::filesystem::path& torrent, const std::filesystem::path& folder,
            const std::vector<std::string>& peers = {}, lt::settings_pack settings = {});

  [[nodiscard]] lt::torrent_handle torrent() const { return torrent_; }

 private:
  lt::session session_;
  lt::torrent_handle torrent_;
};

}  // namespace plexus::test
