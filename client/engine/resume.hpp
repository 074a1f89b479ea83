// Between libtorrent's resume data and our records of it.
#pragma once

#include <memory>
#include <string>

#include <libtorrent/fwd.hpp>

#include "client/engine/state_folder.hpp"
#include "client/engine/stored_files.hpp"

namespace plexus::client {

// Covers the chosen files and libtorrent's part file, which holds their pieces' other bytes.
std::string resume_stamp(const lt::torrent_info& metadata, StoredFiles stored);

// libtorrent numbers the files that share a path only when it reads a .torrent. With metadata from
// peers or from resume data, they would overwrite each other.
bool has_namesakes(const lt::torrent_info& metadata);
std::shared_ptr<lt::torrent_info> with_namesakes_numbered(const lt::torrent_info& metadata);

// Adds what holds whatever became of the files: a link's metadata, peers, and the totals for this
// folder. Set params.save_path first.
void restore_facts(const StateRecord& record, lt::add_torrent_params& params);

// Adds the pieces that were held, if the files are as they were left. Otherwise libtorrent hashes
// what is there.
void restore_pieces(const StateRecord& record, const StoredFiles& stored,
                    lt::add_torrent_params& params);

}  // namespace plexus::client
