// Where Plexus departs from libtorrent's defaults for speed. docs/speed.md has the measurements.
#pragma once

#include <libtorrent/fwd.hpp>

namespace plexus::client {

void tune(lt::session_params& parts);

}  // namespace plexus::client
