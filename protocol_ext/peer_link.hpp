// One connection: tells the choker what the peer does, and holds libtorrent to the choker's word.
//
// With ignore_unchoke_slots set, libtorrent's choker leaves the peer alone, but it still unchokes
// after the handshake and on INTERESTED. So no request passes here without a grant or a starter
// offer, whatever libtorrent's own flag says. Everything runs on the network thread.
#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <unordered_set>
#include <vector>

#include <libtorrent/extensions.hpp>
#include <libtorrent/peer_connection_handle.hpp>

#include "choker/token_bucket.hpp"
#include "protocol_ext/report.hpp"

namespace plexus::protocol_ext {

class KeyExchange;
class TorrentDriver;

class PeerLink final : public lt::peer_plugin {
 public:
  PeerLink(std::shared_ptr<TorrentDriver> driver, lt::peer_connection_handle connection);
  ~PeerLink() override;
  PeerLink(const PeerLink&) = delete;
  PeerLink& operator=(const PeerLink&) = delete;

  // For the driver, outside libtorrent's callbacks.

  // Joins the choker once both it and the handshake are there, and brings libtorrent in line.
  void refresh();
  // The choker that this link had joined is gone.
  void forget_choker() { id_ = {}; }
  void apply_grant();
  void offer_starter(const std::vector<choker::PieceIndex>& pieces);
  void send(const choker::Message& message);
  void disconnect();

  [[nodiscard]] bool established() const { return shook_hands_; }
  [[nodiscard]] choker::Endpoint endpoint() const;
  [[nodiscard]] PeerReport report() const;
  // The Unchoke::weight of that connection; 1 unless a choker has said otherwise.
  [[nodiscard]] static double weight_of(const lt::peer_connection_handle& connection);

  // libtorrent's callbacks.
  [[nodiscard]] lt::string_view type() const override { return "plexus"; }
  void add_handshake(lt::entry& handshake) override;
  bool on_handshake(lt::span<const char> reserved) override;
  bool on_extension_handshake(const lt::bdecode_node& handshake) override;
  void on_disconnect(const lt::error_code& error) override;
  bool can_disconnect(const lt::error_code& error) override;
  bool on_interested() override;
  bool on_not_interested() override;
  bool on_choke() override;
  bool on_unchoke() override;
  bool on_have(lt::piece_index_t piece) override;
  bool on_dont_have(lt::piece_index_t piece) override;
  bool on_bitfield(const lt::bitfield& pieces) override;
  bool on_have_all() override;
  bool on_have_none() override;
  bool on_request(const lt::peer_request& request) override;
  bool on_piece(const lt::peer_request& block, lt::span<const char> data) override;
  bool on_reject(const lt::peer_request& request) override;
  bool on_extended(int length, int id, lt::span<const char> body) override;
  void tick() override;
  void sent_unchoke() override;
  void sent_choke() override;
  void sent_interested() override;
  void sent_not_interested() override;
  void sent_request(const lt::peer_request& request) override;
  void sent_cancel(const lt::peer_request& request) override;
  void sent_piece(const lt::peer_request& block) override;
  void sent_payload(int bytes) override;
  void sent_reject_request(const lt::peer_request& request) override;

 private:
  // Passes an event about this peer to the choker, if it has joined one.
  template <typename Event, typename... Arguments>
  void tell(Event event, const Arguments&... arguments);

  void take_key_proof(int length, lt::span<const char> body);
  void settle_key();
  bool shut_out();

  void join_choker();
  bool recount_pieces();
  [[nodiscard]] const choker::Peer* state() const;
  [[nodiscard]] bool granted() const;
  bool admit_starter(const lt::peer_request& request);
  void announce_starter();
  bool declined(const lt::peer_request& request);
  void refuse(const lt::peer_request& request);
  void write_message(std::uint8_t type, const std::string& body = {});

  std::shared_ptr<TorrentDriver> driver_;
  lt::bt_peer_connection_handle connection_;
  choker::Endpoint remote_;
  std::uint16_t listen_port_ = 0;
  std::unique_ptr<KeyExchange> keys_;  // null without a ring
  choker::PeerId id_;
  bool shook_hands_ = false;
  bool gone_ = false;
  bool supports_fast_ = false;
  bool interested_ = false;
  bool pieces_stale_ = true;
  std::uint8_t plx_id_ = 0;  // the peer's number for px_plx; 0: it does not speak it

  // libtorrent serves only peers that it has unchoked. To serve the starter set we let it unchoke,
  // and at once send a CHOKE of our own; this is set while the two disagree.
  bool serving_starter_ = false;
  bool grant_used_up_ = false;
  std::map<choker::PieceIndex, choker::Bytes> starter_left_;
  choker::Reason last_reason_ = choker::Reason::starter;
  int refused_requests_ = 0;  // since the last choke

  // Blocks that we asked for. Only those earn credit: anyone can send unasked-for junk.
  std::unordered_set<std::uint64_t> requested_;
  choker::TokenBucket messages_;
  choker::Bytes sent_ = 0;
  choker::Bytes received_ = 0;
};

}  // namespace plexus::protocol_ext
