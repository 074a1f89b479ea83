// The JSON that scripts read; docs/commands.md lists the keys. Each text is one line of ASCII.
#pragma once

#include <string>
#include <vector>

#include "client/engine/file_check.hpp"
#include "client/torrent/source.hpp"

namespace plexus::client {

std::string source_json(const Source& source);
std::string faults_json(const Source& source, const std::vector<FileFault>& faults);

}  // namespace plexus::client
