#pragma once

#include <libtorrent/fwd.hpp>

#include "lab/scenario.hpp"
#include "lab/swarm/content.hpp"

namespace plexus::lab {

// Makes the store a session's disk, for one torrent. Both must outlive the session. This is also
// where false data is made, and where progress is withheld.
void use_memory_disk(lt::session_params& session, BlockStore& store,
                     const lt::torrent_info& torrent, const Conduct& conduct);

// Tells libtorrent what the store holds already.
void resume_from(const BlockStore& store, const Conduct& conduct, lt::add_torrent_params& torrent);

}  // namespace plexus::lab
