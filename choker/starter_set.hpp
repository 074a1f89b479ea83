#pragma once

#include <vector>

#include "choker/address.hpp"
#include "choker/setup.hpp"

namespace plexus::choker {

// The pieces that a newcomer may have for nothing, in the order in which they are offered. Every
// giver works out the same ones for one network, so more connections and more addresses in it bring
// no more data; different networks get different ones, so newcomers have something to trade.
std::vector<PieceIndex> starter_set(const TorrentShape& torrent, const Address& address);

}  // namespace plexus::choker
