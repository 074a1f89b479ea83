// All that Plexus takes from libtorrent's inner classes, which plugins are given by native_handle()
// but whose layout may change with any version. For the network thread.
#pragma once

#include <optional>
#include <vector>

#include <libtorrent/fwd.hpp>

#include "choker/address.hpp"

namespace plexus::client {

// Whether the library that runs is the version whose headers were compiled in. If not, all else
// here finds nothing and does nothing.
bool knows_libtorrent_layout();

enum class Carrier : std::uint8_t { tcp, utp };
Carrier carrier_of(const lt::peer_connection_handle& peer);
// Empty for uTP, and behind a proxy.
std::optional<int> tcp_socket_of(const lt::peer_connection_handle& peer);
// Dials of this peer that have failed in a row.
int failures_of(const lt::peer_connection_handle& peer);

// These three change nothing for a peer that is unknown, connected or being dialled.
void choose_carrier(const lt::torrent_handle& torrent, const choker::Endpoint& peer, Carrier next);
// At libtorrent's next tick. If it has given the peer up, then only if `insist`.
void dial_soon(const lt::torrent_handle& torrent, const choker::Endpoint& peer, bool insist);
// After libtorrent's usual wait, counted from now.
void dial_later(const lt::torrent_handle& torrent, const choker::Endpoint& peer);

// At most so many of the peers that were tried and are not connected, the longest untried first.
std::vector<choker::Endpoint> longest_waiting(const lt::torrent_handle& torrent, std::size_t most);

}  // namespace plexus::client
