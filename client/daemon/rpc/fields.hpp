// The fields of torrent-get.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "client/daemon/library/torrent.hpp"

namespace plexus::client::daemon {

struct Subject {
  const Torrent& torrent;
  const Record& record;
  std::int64_t uptime;
};

struct Field {
  std::string_view name;
  Json (*read)(const Subject&);
};

// Each once. As in Transmission, a name that is not known is skipped.
std::vector<Field> fields_named(const std::vector<std::string>& names);

// Those with a value for each file, piece, peer or tracker. They may wait for libtorrent.
const std::vector<Field>& detail_fields();

}  // namespace plexus::client::daemon
