// What torrent-add and torrent-set do to a record.
#pragma once

#include <optional>

#include "client/daemon/library/arguments.hpp"
#include "client/daemon/library/record.hpp"
#include "client/torrent/names.hpp"

namespace plexus::client::daemon {

// As in Transmission, a part that is wrong leaves the others in force. Gives the complaint, if any.
std::optional<Refusal> change_record(const Arguments& arguments, const Metadata& metadata,
                                     Record& record);

// For a torrent that is being added, where an empty list of files means none, and not all. Throws
// Refusal only for its labels.
void set_up_record(const Arguments& arguments, const Metadata& metadata, Record& record);

}  // namespace plexus::client::daemon
