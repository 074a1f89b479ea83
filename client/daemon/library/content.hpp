// A kept torrent's metadata and pieces, between its record and libtorrent.
#pragma once

#include <string>
#include <vector>

#include <libtorrent/bitfield.hpp>
#include <libtorrent/download_priority.hpp>
#include <libtorrent/fwd.hpp>
#include <libtorrent/units.hpp>

#include "client/daemon/library/record.hpp"
#include "client/torrent/source.hpp"

namespace plexus::client::daemon {

using Pieces = lt::typed_bitfield<lt::piece_index_t>;

inline constexpr const char* part_ending = ".part";

// What a source says; the rest is left at its defaults.
Record record_of(const Source& source);
// Takes the name, the hashes and the trackers, and settles the link's choice of files.
void take_source(Record& record, const Source& source);
// With the record's renamed files.
Metadata as_renamed(Metadata metadata, const Record& record);
// Likewise, and with the other names as spelled_for() finds them. Sets the record's name, and
// which files are parted.
Metadata as_found(Metadata metadata, Record& record, bool will_write = false);
// For a magnet link; its params are null.
Source describe(const Record& record, const Metadata& metadata);
// What a transfer starts from. For a check it has no pieces, and nobody to talk to.
Source source_of(const Record& record, const Metadata& metadata, bool for_check);
std::vector<lt::download_priority_t> file_priorities(const Record& record,
                                                     const lt::torrent_info& metadata);
// These two as libtorrent takes them. The share is of a group's limit, or 0.
int rate_limit(SpeedLimit limit, int share = 0);
int connection_limit(const Record& record);
// A .torrent file's bytes.
std::string torrent_file_of(const Record& record, const lt::torrent_info& metadata);

std::string_view bytes_of(const lt::bitfield& bits);
Pieces pieces_of(const Record& record, const lt::torrent_info& metadata);
void keep_pieces(Record& record, const Pieces& pieces);
// The pieces, the unfinished ones' blocks, and some of the peers.
void keep_state(Record& record, const lt::add_torrent_params& state);

// Has a sequential download take the next missing pieces from `first` on before all others.
void steer_to(const lt::torrent_handle& download, int first, int count);

choker::Bytes bytes_held(const lt::torrent_info& metadata, const ListedFile& file,
                         const Pieces& pieces);

}  // namespace plexus::client::daemon
