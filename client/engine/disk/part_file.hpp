// Pieces that reach into files that we may not write, kept in one hidden file. The format is
// libtorrent's: the count and size of pieces, each piece's slot, and from the next KiB the slots.
#pragma once

#include <filesystem>
#include <map>
#include <mutex>
#include <span>
#include <vector>

#include <libtorrent/fwd.hpp>

#include "choker/units.hpp"

namespace plexus::client {

// Any thread may use it. It throws std::system_error.
class PartFile {
 public:
  static std::string name_for(const lt::torrent_info& metadata);

  // One that is missing, or made for other pieces, holds none.
  PartFile(const std::filesystem::path& folder, const lt::torrent_info& metadata);

  [[nodiscard]] std::vector<int> pieces() const;
  // False if it does not hold those bytes.
  bool read(int piece, int offset, std::span<char> bytes) const;
  void write(int piece, int offset, std::span<const char> bytes);
  void remove();

 private:
  [[nodiscard]] choker::Bytes place_of(int slot) const;

  std::filesystem::path path_;
  int piece_count_;
  int piece_size_;
  mutable std::mutex mutex_;
  std::map<int, int> slots_;  // by piece
  int next_slot_ = 0;
};

}  // namespace plexus::client
