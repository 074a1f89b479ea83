// Reads a resume file of Transmission's.
#pragma once

#include <filesystem>

#include "client/daemon/library/record.hpp"
#include "client/torrent/names.hpp"

namespace plexus::client::daemon {

// Into a new record, with the place where its data is found. Where there is none, the record holds
// the pieces that Transmission had, which keeps them from being downloaded again. The metadata is
// null for a link. Throws Failure.
void import_resume(const std::filesystem::path& file, const Metadata& metadata, Record& record);

}  // namespace plexus::client::daemon
