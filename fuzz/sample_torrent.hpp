#pragma once

#include <iterator>
#include <string>

#include <libtorrent/bencode.hpp>
#include <libtorrent/create_torrent.hpp>
#include <libtorrent/hasher.hpp>

namespace plexus::fuzz {

// Of two files, with made-up hashes.
inline std::string sample_torrent(lt::create_flags_t format) {
  lt::file_storage files;
  files.add_file("album/a.txt", 100);
  files.add_file("album/caf\u00e9/b", 20'000, lt::file_storage::flag_executable);
  lt::create_torrent torrent(files, 1 << 14, format);
  if (!torrent.is_v2_only()) {
    for (const auto piece : files.piece_range())
      torrent.set_hash(piece, lt::hasher("1", 1).final());
  }
  for (const auto file : files.file_range()) {
    if (torrent.is_v1_only() || files.pad_file_at(file)) continue;
    for (const auto piece : files.file_piece_range(file)) {
      torrent.set_hash2(file, piece, lt::hasher256("2", 1).final());
    }
  }
  torrent.add_tracker("http://tracker.example/announce?key=1");
  torrent.add_tracker("udp://tracker.example:80", 1);
  torrent.add_url_seed("https://seed.example/");
  torrent.set_creation_date(1);
  std::string bytes;
  lt::bencode(std::back_inserter(bytes), torrent.generate());
  return bytes;
}

}  // namespace plexus::fuzz
