// A kept torrent's files on disk, while no transfer has them open. What changes them throws
// Failure.
#pragma once

#include <filesystem>
#include <functional>
#include <set>
#include <string>
#include <vector>

#include "client/engine/stored_files.hpp"

namespace plexus::client::daemon {

// Absolute, and through no linked folder.
using PathSet = std::set<std::string>;

// The listed files, and last libtorrent's part file.
StoredFiles data_files(const std::filesystem::path& folder, const lt::torrent_info& metadata);

struct DiskSurvey {
  // Of sizes and modification times only. Unlike StoredFiles::stamp(), it outlasts the hard link
  // that a media manager makes, a change of owner, and a move.
  std::string stamp;
  std::vector<choker::Bytes> sizes;  // by file; 0 for one that is missing
  bool found_data = false;
};
DiskSurvey survey(const StoredFiles& stored);

// Overwrites nothing, and leaves shared files at their old place too. After an error it puts back
// what it had moved. After a crash, or false for `cancelled`, another call goes on with it.
bool move_files(const StoredFiles& stored, const std::filesystem::path& to, const PathSet& shared,
                const std::function<bool()>& cancelled);

// Spares shared files and any behind a linked folder. Folders go only once they are empty.
void delete_files(const StoredFiles& stored, const PathSet& shared);

// The path, with links resolved as far as it exists.
std::string real_folder(const std::filesystem::path& folder);
// As a PathSet has it.
std::string real_path(const std::filesystem::path& folder, const ListedFile& file);

}  // namespace plexus::client::daemon
