// A torrent's files as the file system sees them. libtorrent's "finished" means only that every
// piece passed its check once, in memory.
#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "client/torrent/source.hpp"

namespace plexus::client {

struct StoredFiles {
  std::filesystem::path folder;
  std::vector<ListedFile> files;

  // Changes when any of the files is written, replaced, moved or removed.
  [[nodiscard]] std::string stamp() const;
  // False if one is missing, short or has holes, as when it was deleted during the download.
  [[nodiscard]] bool look_whole() const;
  // Throws Failure.
  void sync() const;
  // It goes last, with a negative index.
  [[nodiscard]] StoredFiles with_part_file(const lt::torrent_info& metadata) const;
  // Advice, if the folder seems to be the data itself and not where that lies. Empty otherwise.
  [[nodiscard]] std::string hint_at_other_folder() const;
};

}  // namespace plexus::client
