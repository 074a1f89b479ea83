#pragma once

#include <string>
#include <vector>

#include "client/torrent/source.hpp"

namespace plexus::client {

// Each term is a list of numbers and ranges (1,3-5), a path, a folder or a shell pattern. No terms
// choose every file. Throws Failure (usage) for a term that matches nothing.
std::vector<ListedFile> choose_files(const std::vector<ListedFile>& files,
                                     const std::vector<std::string>& terms);
// The terms stand for the torrent's own names, however its files are spelled on disk.
std::vector<ListedFile> choose_files(const Metadata& metadata,
                                     const std::vector<std::string>& terms);

}  // namespace plexus::client
