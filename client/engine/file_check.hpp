// Hashes files against their torrent, on all cores. Changes nothing and uses no network.
#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "client/engine/stored_files.hpp"

namespace plexus::client {

struct FileFault {
  ListedFile file;
  std::string kind;  // "missing", "damaged", or "unchecked" if only a neighbour is at fault
  std::string detail;
};

// Throws Failure if a file cannot be read. Progress runs from 0 to 1.
std::vector<FileFault> check_files(const lt::torrent_info& metadata, const StoredFiles& stored,
                                   const std::function<void(double)>& on_progress = {});

// Has libtorrent want these files alone. If read_only, it does not make the empty ones either.
void want_files(lt::add_torrent_params& params, const std::vector<ListedFile>& files,
                bool read_only);

void hash_on_all_cores(lt::settings_pack& settings);

// Throws the Failure that an alert tells of, if it is one that ends a transfer.
void throw_if_fatal(const lt::alert& alert);

}  // namespace plexus::client
