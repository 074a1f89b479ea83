// What a torrent's files are called on disk. libtorrent rewrites names as it loads them, for the
// sake of other systems; here they are the torrent's own wherever the file system can hold them.
// However they are spelled, paths are relative, distinct, and hold no "." or "..".
#pragma once

#include <climits>
#include <cstdint>
#include <filesystem>
#include <memory>
#include <string>
#include <vector>

#include <libtorrent/fwd.hpp>

namespace plexus::client {

using Metadata = std::shared_ptr<const lt::torrent_info>;

struct Spelling {
  // Where bytes that are not UTF-8 become "_". Scripts are told the top name, in JSON.
  enum class Text : std::uint8_t { nowhere, top_name, everywhere };
  Text text = Text::top_name;
  bool any_sign = true;  // otherwise those that Windows forbids become "_"
  bool tells_case = true;
  std::size_t longest = NAME_MAX;
  bool colon_in_top_name = true;  // otherwise "_", which is where Sonarr looks

  friend bool operator==(const Spelling&, const Spelling&) = default;
};

// By libtorrent's index, each file's names from the top down, byte for byte. None for padding.
std::vector<std::vector<std::string>> written_paths(const lt::torrent_info& metadata);

// Returns the same object if no name changes.
Metadata spelled(Metadata metadata, const Spelling& spelling = {});

// With the spelling under which the data lies in the folder: the torrent's own, one adapted to a
// stricter file system, or libtorrent's. Where there is none, with the one that suits the folder.
// To learn that, it may make and remove an empty file there, but only if `will_write`. A file also
// counts as found if it has `unfinished_ending` after its name.
Metadata spelled_for(Metadata metadata, const std::filesystem::path& folder, bool will_write,
                     const Spelling& usual = {}, const std::string& unfinished_ending = {});

}  // namespace plexus::client
