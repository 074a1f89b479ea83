// libtorrent's time to load a torrent grows with the square of its folders, and of the files that
// share a name. So these are counted first, in one pass.
#pragma once

#include <cstdint>
#include <string>

#include <libtorrent/fwd.hpp>

#include "choker/units.hpp"

namespace plexus::client {

inline constexpr std::int64_t most_files = 1'000'000;
inline constexpr std::int64_t most_files_times_folders = 100'000LL * 100'000;
inline constexpr std::int64_t most_namesakes = 10'000;
inline constexpr choker::Bytes most_path_bytes = 256 * choker::mib;  // of all files together

// Which limit a torrent's info section is past, as "has more than ..."; empty if none.
std::string excess_in_files(const lt::bdecode_node& info);

}  // namespace plexus::client
