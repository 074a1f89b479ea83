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

std::vector<Field> all_fields();
// Each once, in either spelling. As in Transmission, a name that is not known is skipped.
std::vector<Field> fields_named(const std::vector<std::string>& names);

// Those with a value for each file, piece or peer, and for each tracker. They may wait for
// libtorrent.
std::vector<Field> detail_fields();
std::vector<Field> tracker_fields();

// For strangers' words, which some web interfaces put into their page as they are.
std::string without_markup(std::string text);

}  // namespace plexus::client::daemon
