// The part of PeerLink that waits for a ring key, and keeps out those without one.
#include "protocol_ext/codec.hpp"
#include "protocol_ext/endpoint.hpp"
#include "protocol_ext/key_exchange.hpp"
#include "protocol_ext/peer_link.hpp"
#include "protocol_ext/torrent_driver.hpp"
#include "ring/udp_service.hpp"

namespace plexus::protocol_ext {

void PeerLink::take_key_proof(int length, lt::span<const char> body) {
  if (length > static_cast<int>(max_message_size)) return disconnect();
  if (!connection_.packet_finished() || !keys_->pending()) return;
  keys_->take_proof({body.data(), static_cast<std::size_t>(length)},
                    from_asio(connection_.local_endpoint().address()), ring::wall_clock());
  settle_key();
}

void PeerLink::tick() {
  if (!keys_ || !shook_hands_ || id_ || keys_->proven()) return;
  keys_->tick();
  settle_key();
}

void PeerLink::settle_key() {
  if (!keys_->pending() && !shut_out()) driver_->refresh_soon(*this);
}

// A member sends its proof on reading our handshake, so before any request or block. Not as an
// error, since the peer may be about to join.
bool PeerLink::shut_out() {
  if (!keys_ || !keys_->members_only() || keys_->proven()) return false;
  connection_.disconnect(lt::errors::peer_banned, lt::operation_t::bittorrent,
                         lt::peer_connection_interface::normal);
  return true;
}

}  // namespace plexus::protocol_ext
