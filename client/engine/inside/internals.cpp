#include "client/engine/inside/internals.hpp"

#include <algorithm>
#include <span>

#include <libtorrent/peer_connection.hpp>
#include <libtorrent/peer_connection_handle.hpp>
#include <libtorrent/peer_list.hpp>
#include <libtorrent/torrent.hpp>
#include <libtorrent/version.hpp>

#include "protocol_ext/endpoint.hpp"

namespace plexus::client {
namespace {

// The list is a protected member of a private base, and its own ways to search are not exported.
struct TorrentInside : lt::torrent_hot_members {
  static lt::peer_list* peers_of(const lt::torrent_handle& handle) {
    const auto torrent = knows_libtorrent_layout() ? handle.native_handle() : nullptr;
    if (!torrent) return nullptr;
    // NOLINTNEXTLINE(google-readability-casting): no other cast reaches a private base
    return ((lt::torrent_hot_members&)*torrent.*&TorrentInside::m_peer_list).get();
  }
};

std::shared_ptr<lt::peer_connection> connection_of(const lt::peer_connection_handle& peer) {
  return knows_libtorrent_layout() ? peer.native_handle() : nullptr;
}

// Unspecified for an I2P peer, of which Plexus has none.
lt::address address_in(const lt::torrent_peer* record) {
  if (record->is_v6_addr) return lt::address_v6(static_cast<const lt::ipv6_peer*>(record)->addr);
#if TORRENT_USE_I2P
  if (record->is_i2p_addr) return {};
#endif
  return static_cast<const lt::ipv4_peer*>(record)->addr;
}

bool can_be_dialled(const lt::torrent_peer* record) {
  return record->connection == nullptr && record->connectable && !record->banned;
}

// libtorrent frees a record whenever it likes, so none is kept.
lt::torrent_peer* idle_record(const lt::torrent_handle& torrent, const choker::Endpoint& peer) {
  lt::peer_list* records = TorrentInside::peers_of(torrent);
  if (records == nullptr) return nullptr;
  const lt::address address = protocol_ext::to_asio(peer.address);
  for (auto at = std::ranges::lower_bound(*records, address, std::less(), address_in);
       at != records->end() && address_in(*at) == address; ++at) {
    if ((*at)->port == peer.port && can_be_dialled(*at)) return *at;
  }
  return nullptr;
}

}  // namespace

bool knows_libtorrent_layout() {
  static const bool is_same = std::string_view(lt::version()) == LIBTORRENT_VERSION;
  return is_same;
}

// peer_info would tell, but cannot be had of a connection that is just being made.
Carrier carrier_of(const lt::peer_connection_handle& peer) {
  const auto connection = connection_of(peer);
  return connection && boost::get<lt::aux::utp_stream>(&connection->get_socket()) != nullptr
             ? Carrier::utp
             : Carrier::tcp;
}

std::optional<int> tcp_socket_of(const lt::peer_connection_handle& peer) {
  const auto connection = connection_of(peer);
  auto* socket = connection ? boost::get<lt::tcp::socket>(&connection->get_socket()) : nullptr;
  return socket != nullptr ? std::optional(socket->native_handle()) : std::nullopt;
}

int failures_of(const lt::peer_connection_handle& peer) {
  const auto connection = connection_of(peer);
  const lt::torrent_peer* record = connection ? connection->peer_info_struct() : nullptr;
  return record != nullptr ? static_cast<int>(record->failcount) : 0;
}

void choose_carrier(const lt::torrent_handle& torrent, const choker::Endpoint& peer, Carrier next) {
  lt::torrent_peer* record = idle_record(torrent, peer);
  if (record == nullptr) return;
  record->supports_utp = next == Carrier::utp;
  record->confirmed_supports_utp = false;
}

void dial_soon(const lt::torrent_handle& torrent, const choker::Endpoint& peer, bool insist) {
  lt::torrent_peer* record = idle_record(torrent, peer);
  if (record == nullptr) return;
  record->last_connected = 0;
  // A tracker's word takes one failure back, and keeps libtorrent's count of candidates right. One
  // may stay, of the three that it allows: each carrier needs a try.
  const auto source = record->source;
  for (int failures = record->failcount; insist && failures > 1; --failures)
    torrent.connect_peer(protocol_ext::to_asio(peer), lt::peer_info::tracker, {});
  if (record == idle_record(torrent, peer)) record->source = source;
}

void dial_later(const lt::torrent_handle& torrent, const choker::Endpoint& peer) {
  lt::torrent_peer* record = idle_record(torrent, peer);
  if (record != nullptr) record->last_connected = torrent.native_handle()->session().session_time();
}

std::vector<choker::Endpoint> longest_waiting(const lt::torrent_handle& torrent, std::size_t most) {
  const lt::peer_list* records = TorrentInside::peers_of(torrent);
  if (records == nullptr) return {};
  std::vector<const lt::torrent_peer*> tried;
  std::ranges::copy_if(*records, std::back_inserter(tried), [](const lt::torrent_peer* record) {
    return can_be_dialled(record) && record->last_connected != 0;
  });
  const std::span first(tried.data(), std::min(most, tried.size()));
  std::ranges::partial_sort(tried, tried.begin() + std::ssize(first), {},
                            &lt::torrent_peer::last_connected);
  std::vector<choker::Endpoint> peers;
  for (const lt::torrent_peer* record : first)
    peers.push_back({protocol_ext::from_asio(address_in(record)), record->port});
  return peers;
}

}  // namespace plexus::client
