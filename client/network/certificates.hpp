#pragma once

#include <filesystem>

namespace plexus::client {

// Whether the bundle lies in the folder, beside an entry by hash for each of its certificates, as
// update-ca-certificates leaves them.
bool is_unpacked_in(const std::filesystem::path& bundle, const std::filesystem::path& folder);

// Each libtorrent session has OpenSSL decode the system's bundle, which takes longer than all else
// at the start. Where the folder has the same certificates, this leaves them to be read on demand.
// It changes the environment, so it is due before any thread starts.
void read_certificates_on_demand();

}  // namespace plexus::client
