#include "protocol_ext/peer_link.hpp"

#include <chrono>
#include <utility>

#include <libtorrent/bdecode.hpp>
#include <libtorrent/entry.hpp>
#include <libtorrent/peer_info.hpp>

#include "protocol_ext/codec.hpp"
#include "protocol_ext/compact.hpp"
#include "protocol_ext/endpoint.hpp"
#include "protocol_ext/key_exchange.hpp"
#include "protocol_ext/torrent_driver.hpp"
#include "ring/udp_service.hpp"

namespace plexus::protocol_ext {
namespace {

using choker::Choker;

enum WireMessage : std::uint8_t {
  wire_choke = 0,
  wire_unchoke = 1,
  wire_reject = 16,
  wire_allowed_fast = 17,
  wire_extended = 20,
};

// libtorrent has 1 to 4, 7 and 8.
constexpr int our_plx_id = 23;

// Far above what the walks' own limits let an honest peer send, at any round length.
constexpr auto flood_interval = std::chrono::milliseconds(10);
constexpr int flood_burst = 200;

// A full pipeline may cross our CHOKE on the way, and again the UNCHOKE that a starter piece needs.
constexpr int most_refused_requests = 10'000;

std::uint64_t block_key(const lt::peer_request& block) {
  return static_cast<std::uint64_t>(static_cast<int>(block.piece)) << 32U |
         static_cast<std::uint32_t>(block.start);
}

std::string wire_number(int number) { return to_big_endian(static_cast<std::uint32_t>(number), 4); }

}  // namespace

PeerLink::PeerLink(std::shared_ptr<TorrentDriver> driver, lt::peer_connection_handle connection)
    : driver_(std::move(driver)),
      connection_(std::move(connection)),
      remote_(from_asio(connection_.remote())),
      listen_port_(connection_.is_outgoing() ? remote_.port : 0) {
  if (auto identity = driver_->ring()) keys_ = std::make_unique<KeyExchange>(std::move(identity));
}

PeerLink::~PeerLink() { driver_->remove(*this); }

template <typename Event, typename... Arguments>
void PeerLink::tell(Event event, const Arguments&... arguments) {
  if (id_) driver_->tell(event, id_, arguments...);
}

choker::Endpoint PeerLink::endpoint() const {
  return {remote_.address, listen_port_ != 0 ? listen_port_ : remote_.port};
}

const choker::Peer* PeerLink::state() const { return id_ ? driver_->choker()->find(id_) : nullptr; }

bool PeerLink::granted() const {
  const choker::Peer* peer = state();
  return peer != nullptr && peer->unchoked && peer->sent < peer->limit;
}

double PeerLink::weight_of(const lt::peer_connection_handle& connection) {
  const auto* link = dynamic_cast<const PeerLink*>(connection.find_plugin("plexus"));
  return link != nullptr && link->granted() ? link->state()->weight : 1;
}

PeerReport PeerLink::report() const {
  lt::peer_info info;
  connection_.get_peer_info(info);
  PeerReport report{.endpoint = endpoint(),
                    .client = info.client,
                    .speaks_plx = plx_id_ != 0,
                    .interested = interested_,
                    .choking_us = connection_.has_peer_choked(),
                    .pieces = info.num_pieces,
                    .sent = sent_,
                    .received = received_,
                    .ring_member = keys_ && keys_->proven()};
  if (const choker::Peer* peer = state()) report.standing = driver_->choker()->standing(*peer);
  if (!driver_->in_charge()) {
    if (!connection_.is_choked()) report.served = choker::Reason::stock;
  } else if (granted()) {
    report.served = state()->reason;
  } else if (interested_ && !starter_left_.empty()) {
    report.served = choker::Reason::starter;
  }
  return report;
}

// Joining and leaving

bool PeerLink::on_handshake(lt::span<const char> reserved) {
  supports_fast_ = (reserved[7] & 0x04) != 0;
  shook_hands_ = true;
  if (keys_ && (reserved[5] & 0x10) == 0) keys_->give_up();  // no BEP 10, so no offer
  // Not now: the bitfield is still to be written, and nothing may come before it.
  driver_->refresh_soon(*this);
  return true;
}

void PeerLink::refresh() {
  if (gone_ || !shook_hands_ || !driver_->in_charge()) return;
  const bool named = !keys_ || keys_->proven() || !(keys_->pending() || keys_->members_only());
  if (!id_ && named && driver_->choker() != nullptr) join_choker();
  if (id_ && std::exchange(pieces_stale_, false)) {
    lt::peer_info info;
    connection_.get_peer_info(info);
    tell(&Choker::peer_progressed, info.num_pieces);
  }
  apply_grant();
}

void PeerLink::join_choker() {
  id_ = driver_->join(*this, {remote_.address, listen_port_}, supports_fast_,
                      keys_ ? keys_->proven() : std::nullopt);
  pieces_stale_ = true;
  tell(&Choker::peer_identified, listen_port_, plx_id_ != 0 && driver_->offers_plx());
  tell(&Choker::peer_choking, connection_.has_peer_choked());
  tell(&Choker::peer_interesting, connection_.is_interesting());
  tell(&Choker::peer_interested, interested_);
}

void PeerLink::on_disconnect(const lt::error_code& /*error*/) {
  id_ = {};
  gone_ = true;
  driver_->remove(*this);
}

void PeerLink::disconnect() {
  connection_.disconnect(lt::errors::invalid_message, lt::operation_t::bittorrent,
                         lt::peer_connection_interface::peer_error);
}

// libtorrent's idea of the peer's interest, and of our choke, is not the true one.
bool PeerLink::can_disconnect(const lt::error_code& error) {
  if (!driver_->in_charge()) return true;
  if (error == lt::errors::timed_out_no_interest) return !interested_;
  if (error == lt::errors::timed_out_no_request) return granted();
  return true;
}

// Choking

void PeerLink::apply_grant() {
  if (granted()) {
    last_reason_ = state()->reason;
    if (connection_.is_choked()) {
      connection_.maybe_unchoke_this_peer();
    } else if (std::exchange(serving_starter_, false)) {
      write_message(wire_unchoke);
    }
  } else if (!connection_.is_choked() && !serving_starter_) {
    connection_.choke_this_peer();
    // The choke rejects queued requests, and a reject cancels that piece's allowed-fast.
    announce_starter();
  }
}

void PeerLink::sent_unchoke() {
  if (driver_->in_charge() && !granted()) driver_->refresh_soon(*this);
}

void PeerLink::sent_choke() {
  serving_starter_ = false;
  refused_requests_ = 0;
}

bool PeerLink::on_interested() {
  interested_ = true;
  tell(&Choker::peer_interested, true);
  // Left to libtorrent, INTERESTED would unchoke the peer.
  return driver_->in_charge() && (!granted() || serving_starter_);
}

bool PeerLink::on_not_interested() {
  interested_ = false;
  tell(&Choker::peer_interested, false);
  return false;
}

bool PeerLink::on_request(const lt::peer_request& request) {
  if (shut_out()) return true;
  if (!driver_->in_charge()) return false;
  apply_grant();
  if (granted() ? !declined(request) : admit_starter(request)) return false;
  // Left to libtorrent, a request 2 s after the choke would drop an honest but congested peer.
  if (granted()) refused_requests_ = 0;
  refuse(request);
  return true;
}

bool PeerLink::declined(const lt::peer_request& request) {
  const auto piece = static_cast<int>(request.piece);
  return supports_fast_ && piece >= 0 && piece < driver_->choker()->torrent().pieces &&
         driver_->declines(id_, piece, request.start);
}

void PeerLink::refuse(const lt::peer_request& request) {
  if (++refused_requests_ > most_refused_requests) {
    connection_.disconnect(lt::errors::too_many_requests_when_choked, lt::operation_t::bittorrent,
                           lt::peer_connection_interface::peer_error);
  } else if (supports_fast_) {
    write_message(wire_reject, wire_number(static_cast<int>(request.piece)) +
                                   wire_number(request.start) + wire_number(request.length));
  }
}

void PeerLink::sent_piece(const lt::peer_request& block) {
  sent_ += block.length;
  const auto piece = static_cast<int>(block.piece);
  const bool was_granted = granted();
  driver_->count_sent(remote_.address, block.length,
                      driver_->in_charge() ? last_reason_ : choker::Reason::stock);
  tell(&Choker::payload_sent, piece, block.length);
  // No choke from here: when a read is answered at once, libtorrent is still walking the requests
  // that a choke would remove.
  if (!was_granted || granted()) return;
  grant_used_up_ = true;
  driver_->refresh_soon(*this);
}

// The last call before libtorrent reads the next block.
void PeerLink::sent_payload(int /*bytes*/) {
  if (std::exchange(grant_used_up_, false)) apply_grant();
}

// The starter set

void PeerLink::offer_starter(const std::vector<choker::PieceIndex>& pieces) {
  if (!supports_fast_) return;
  std::map<choker::PieceIndex, choker::Bytes> offer;
  for (const choker::PieceIndex piece : pieces) {
    const auto known = starter_left_.find(piece);
    offer[piece] = known != starter_left_.end() ? known->second : driver_->piece_size(piece);
    if (known == starter_left_.end()) write_message(wire_allowed_fast, wire_number(piece));
  }
  starter_left_ = std::move(offer);
}

void PeerLink::announce_starter() {
  for (const auto& [piece, left] : starter_left_) {
    if (left > 0) write_message(wire_allowed_fast, wire_number(piece));
  }
}

bool PeerLink::admit_starter(const lt::peer_request& request) {
  const auto offer = starter_left_.find(static_cast<int>(request.piece));
  if (offer == starter_left_.end() || request.length <= 0 || request.length > offer->second) {
    return false;
  }
  offer->second -= request.length;
  last_reason_ = choker::Reason::starter;
  if (!serving_starter_) {
    serving_starter_ = true;
    connection_.maybe_unchoke_this_peer();
    write_message(wire_choke);
  }
  return true;
}

// A starter block that libtorrent dropped from its queue may be asked for again.
void PeerLink::sent_reject_request(const lt::peer_request& request) {
  const auto offer = starter_left_.find(static_cast<int>(request.piece));
  if (offer == starter_left_.end() || request.length <= 0) return;
  offer->second = std::min(offer->second + request.length, driver_->piece_size(offer->first));
}

// What the peer gives and has

bool PeerLink::on_choke() {
  tell(&Choker::peer_choking, true);
  return false;
}

bool PeerLink::on_unchoke() {
  tell(&Choker::peer_choking, false);
  return false;
}

void PeerLink::sent_interested() { tell(&Choker::peer_interesting, true); }

void PeerLink::sent_not_interested() { tell(&Choker::peer_interesting, false); }

void PeerLink::sent_request(const lt::peer_request& request) {
  if (driver_->in_charge()) requested_.insert(block_key(request));
}

void PeerLink::sent_cancel(const lt::peer_request& request) {
  requested_.erase(block_key(request));
}

bool PeerLink::on_reject(const lt::peer_request& request) {
  requested_.erase(block_key(request));
  return false;
}

bool PeerLink::on_piece(const lt::peer_request& block, lt::span<const char> /*data*/) {
  if (shut_out()) return true;
  received_ += block.length;
  if (const auto& tap = driver_->tap().payload_received) {
    tap(remote_.address, block.length, connection_.is_seed());
  }
  if (requested_.erase(block_key(block)) != 0) {
    tell(&Choker::payload_received, static_cast<int>(block.piece), block.length);
  }
  return false;
}

bool PeerLink::on_have(lt::piece_index_t piece) {
  const auto index = static_cast<int>(piece);
  if (!id_ || index < 0 || index >= driver_->choker()->torrent().pieces ||
      connection_.has_piece(piece)) {
    return false;
  }
  if (!pieces_stale_) tell(&Choker::peer_progressed, state()->pieces + 1);
  if (driver_->choker()->follows_announcements()) tell(&Choker::peer_announced, index);
  return false;
}

// libtorrent has yet to check and store the message, so count afterwards.
bool PeerLink::recount_pieces() {
  pieces_stale_ = true;
  driver_->refresh_soon(*this);
  return false;
}

bool PeerLink::on_dont_have(lt::piece_index_t /*piece*/) { return recount_pieces(); }

bool PeerLink::on_bitfield(const lt::bitfield& /*pieces*/) { return recount_pieces(); }

bool PeerLink::on_have_all() { return recount_pieces(); }

bool PeerLink::on_have_none() { return recount_pieces(); }

// Waiting for a ring key, and keeping out those without one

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

// px_plx

void PeerLink::add_handshake(lt::entry& handshake) {
  if (keys_) keys_->add_offer(handshake);
  if (!driver_->offers_plx()) return;
  handshake["m"][extension_name] = our_plx_id;
  handshake[extension_version_key] = extension_version;
}

bool PeerLink::on_extension_handshake(const lt::bdecode_node& handshake) {
  const std::int64_t port = handshake.dict_find_int_value("p", 0);
  if (listen_port_ == 0 && port > 0 && port <= 0xffff) {
    listen_port_ = static_cast<std::uint16_t>(port);
  }
  // BEP 10: a later handshake changes only the extensions that it names.
  if (const lt::bdecode_node names = handshake.dict_find_dict("m")) {
    const std::int64_t id = names.dict_find_int_value(extension_name, plx_id_);
    plx_id_ = id > 0 && id <= 0xff ? static_cast<std::uint8_t>(id) : 0;
  }
  tell(&Choker::peer_identified, listen_port_, plx_id_ != 0 && driver_->offers_plx());
  if (keys_ && keys_->pending()) {
    const std::string proof = keys_->take_offer(handshake, remote_.address);
    if (!proof.empty()) write_message(wire_extended, proof);
    settle_key();
  }
  return true;  // false would remove this plugin, and with it the guard on requests
}

bool PeerLink::on_extended(int length, int id, lt::span<const char> body) {
  if (keys_ && id == KeyExchange::our_message_id) {
    take_key_proof(length, body);
    return true;
  }
  if (id != our_plx_id || !driver_->in_charge()) return false;
  if (length > static_cast<int>(max_message_size)) {
    disconnect();
    return true;
  }
  if (!connection_.packet_finished()) return true;

  const auto decoded = decode({body.data(), static_cast<std::size_t>(length)});
  const auto* message = std::get_if<choker::Message>(&decoded);
  const bool malformed = message == nullptr && std::get<Undecoded>(decoded) == Undecoded::malformed;
  if (malformed || !messages_.take(driver_->now(), flood_interval, flood_burst)) {
    disconnect();
  } else if (message != nullptr && plx_id_ != 0 && driver_->offers_plx()) {
    if (const auto& tap = driver_->tap().message_received) tap(endpoint(), *message);
    tell(&Choker::message_received, *message);
  }
  return true;
}

void PeerLink::send(const choker::Message& message) {
  if (plx_id_ == 0 || !driver_->offers_plx()) return;
  const std::string body = static_cast<char>(plx_id_) + encode(message);
  write_message(wire_extended, body);
  driver_->count_extension_bytes(std::ssize(body) + 5);
}

void PeerLink::write_message(std::uint8_t type, const std::string& body) {
  const std::string frame = to_big_endian(body.size() + 1, 4) + static_cast<char>(type) + body;
  connection_.send_buffer(frame.data(), static_cast<int>(frame.size()));
}

}  // namespace plexus::protocol_ext
