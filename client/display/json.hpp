// The JSON that scripts read; docs/commands.md lists the keys. Each text is one line of ASCII.
#pragma once

#include <string>
#include <vector>

#include "client/engine/file_check.hpp"
#include "client/source/source.hpp"
#include "protocol_ext/report.hpp"

namespace plexus::client {

// An object with the keys of a progress line that tell who gets our upload.
std::string choking_json(const protocol_ext::TorrentReport& choking);
std::string source_json(const Source& source);
std::string faults_json(const Source& source, const std::vector<FileFault>& faults);

}  // namespace plexus::client
