#pragma once

#include "client/base/json.hpp"
#include "protocol_ext/report.hpp"

namespace plexus::client {

// Who gets our upload, as the commands and the daemon tell it to scripts.
OrderedJson choking_json(const protocol_ext::TorrentReport& choking);

}  // namespace plexus::client
