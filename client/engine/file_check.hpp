// Hashes files against their torrent, on all cores. Changes nothing and uses no network.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "client/engine/disk/torrent_files.hpp"
#include "client/engine/stored_files.hpp"

namespace plexus::client {

struct FileFault {
  ListedFile file;
  std::string kind;  // "missing", "damaged", or "unchecked" if only a neighbour is at fault
  std::string detail;
};

// Throws Failure if a file cannot be read. Progress runs from 0 to 1.
std::vector<FileFault> check_files(const Metadata& metadata, const StoredFiles& stored,
                                   const std::function<void(double)>& on_progress = {});

// Once every chosen piece has passed: brings the files into their last shape, and onto the disk.
// False if they do not look whole, which with `trusts_holes` they always do. Throws Failure.
bool finish_files(TorrentFiles& files, const StoredFiles& chosen, bool trusts_holes);

void hash_on_all_cores(lt::settings_pack& settings);

// Throws the Failure that an alert tells of, if it is one that ends a transfer.
void throw_if_fatal(const lt::alert& alert);
// `refusal` names the limit that a link's metadata was past, if any.
void throw_unless_a_peer_lied(const lt::metadata_failed_alert& alert, const std::string& refusal);

}  // namespace plexus::client
