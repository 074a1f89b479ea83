#include "choker/starter_set.hpp"

#include <algorithm>

#include "choker/random.hpp"

namespace plexus::choker {

std::vector<PieceIndex> starter_set(const TorrentShape& torrent, const Address& address) {
  // Enough that a neighbour with a few pieces is likely to hold one of them.
  const auto count = static_cast<std::size_t>(std::clamp((torrent.pieces + 79) / 80, 1, 16));
  Random draws(torrent.key ^ address.network().hash());
  std::vector<PieceIndex> pieces;
  while (pieces.size() < count) {
    const auto piece = static_cast<PieceIndex>(draws.below(torrent.pieces));
    if (std::find(pieces.begin(), pieces.end(), piece) == pieces.end()) pieces.push_back(piece);
  }
  return pieces;
}

}  // namespace plexus::choker
