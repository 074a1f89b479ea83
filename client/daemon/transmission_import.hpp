#pragma once

#include <filesystem>

#include "client/daemon/library/library.hpp"

namespace plexus::client::daemon {

// Takes over the torrents and the settings in Transmission's configuration folder, unless an
// earlier run did. It changes nothing in that folder. Throws Failure if it is not such a folder.
void import_transmission(const std::filesystem::path& folder, Library& library,
                         const EventSink& events);

}  // namespace plexus::client::daemon
