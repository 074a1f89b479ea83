// What the page's script asks for. These are the page's own, and may change with it.
#pragma once

#include "client/daemon/library/library.hpp"

namespace plexus::client::daemon {

// However many torrents there are, only so many rows are made: those at work, then the newest.
Json overview_view(Library& library, const std::string& search, std::size_t most);
// `readers` are positions in the torrent.
Json torrent_view(Library& library, const Torrent& torrent,
                  const std::vector<choker::Bytes>& readers);
Json files_view(const Torrent& torrent, std::size_t most);

}  // namespace plexus::client::daemon
