// Takes over what is in Transmission's configuration folder, once, and changes nothing there. Both
// steps throw Failure where it would not be safe to go on.
#pragma once

#include "client/daemon/library/library.hpp"

namespace plexus::client::daemon {

// First the settings, the groups and the totals, since the bind address must hold from the first
// packet on. False if there was nothing to do.
bool import_settings(const DaemonOptions& options, Library::Stored& stored,
                     const EventSink& events);

// Then the block lists and the torrents.
void import_torrents(Library& library, const EventSink& events);

// For these two: the name of the deed, and a file of Transmission's, which is null if it is
// missing.
std::string import_deed(const DaemonOptions& options);
Json read_imported_json(const std::filesystem::path& file);
// Whether Transmission reached its trackers through a proxy, and we would not.
bool loses_proxy(const Arguments& theirs, const DaemonOptions& options);

}  // namespace plexus::client::daemon
