#pragma once

#include <compare>
#include <cstdint>
#include <string_view>

#include "choker/address.hpp"
#include "choker/units.hpp"

namespace plexus::choker {

// Names one connection. The slot is a small index that is reused, the serial is not, so an id
// that outlives its connection finds nobody.
struct PeerId {
  std::uint32_t slot = 0;
  std::uint32_t serial = 0;  // 0: nobody

  explicit operator bool() const { return serial != 0; }
  friend auto operator<=>(PeerId, PeerId) = default;
};

// Why a peer gets our upload.
enum class Reason : std::uint8_t {
  repaying,    // it uploads to us
  introduced,  // a walk named it
  probe,       // a stranger, to see whether it gives back; an optimistic unchoke
  starter,     // choked, but it may fetch the starter set
  spreading,   // we seed, and have seen it pass our pieces on
  spare,       // nobody with a better claim wants the upload
  seeding,     // its turn in a seed's rotation
  stock,       // libtorrent decided
};
inline constexpr int reason_count = 8;

constexpr std::string_view to_string(Reason reason) {
  constexpr std::array<std::string_view, reason_count> names{
      "repaying", "introduced", "probe", "starter", "spreading", "spare", "seeding", "stock"};
  return names[static_cast<std::size_t>(reason)];
}

// What a choker makes of a peer, for display.
enum class Standing : std::uint8_t {
  unjudged,
  gives,         // to us, or onward
  cannot_pay,    // it has nothing that we want
  will_not_pay,  // a free-rider
  drained,       // the drain cap has stopped it
};

// All that a real peer can know of a connection.
struct Peer {
  PeerId id;
  Endpoint endpoint;  // with its listen port
  Address identity;   // whose account it trades on: the ring key that it proved, or its address
  Time connected_at;
  bool accepts_starter = false;  // BEP 6
  bool speaks_plx = false;
  bool interested = false;   // it wants something of ours
  bool interesting = false;  // we want something of its
  bool choking_us = true;
  bool unchoked = false;
  Reason reason = Reason::starter;  // of the unchoke
  int pieces = 0;                   // as it claims
  Bytes limit = 0;                  // of the unchoke
  double weight = 1;                // of the unchoke
  Time choke_changed_at;
  Bytes sent = 0;      // payload, over this connection
  Bytes received = 0;  // likewise, less what failed the hash check
  Bytes verified = 0;  // the part of received that passed it
  int failed_pieces = 0;
  Time last_received_at;
  Rate receive_rate;  // over the last two whole rounds, or as much of them as it was connected
  Rate send_rate;     // likewise
};

}  // namespace plexus::choker
