// A torrent's files as the file system sees them. libtorrent's "finished" means only that every
// piece passed its check once, in memory.
#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "client/source/source.hpp"

namespace plexus::client {

struct StoredFiles {
  std::filesystem::path folder;
  std::vector<ListedFile> files;

  // Changes when any of the files is written, replaced, moved or removed.
  [[nodiscard]] std::string stamp() const;
  // False if one is missing, short or has holes, as when it was deleted during the download.
  [[nodiscard]] bool look_whole() const;
  // These two throw Failure.
  void cut_to_size() const;
  void sync() const;
};

}  // namespace plexus::client
