// What a choker asks of its driver.
#pragma once

#include <variant>
#include <vector>

#include "choker/message.hpp"
#include "choker/peer.hpp"

namespace plexus::choker {

// Serve the peer. For one that is unchoked already, this replaces the terms.
struct Unchoke {
  PeerId peer;
  Reason reason = Reason::repaying;
  // The driver starts no block once Peer::sent has reached this. The peer stays unchoked.
  Bytes limit = unlimited;
  // Its share of our upload against the others'. It holds while the upload is paced.
  double weight = 1;
};

struct Choke {
  PeerId peer;
};

// While it is choked, serve the peer these pieces, each once (BEP 6, allowed-fast). It replaces
// any earlier offer, and an empty one withdraws it. We hold every piece named.
struct OfferStarter {
  PeerId peer;
  std::vector<PieceIndex> pieces;
};

struct Send {
  PeerId peer;
  Message message;
};

struct Dial {
  Endpoint endpoint;
};

// The peer broke the rules of px_plx.
struct Disconnect {
  PeerId peer;
};

// For the user: the drain cap stopped this host, or its whole network.
struct DrainStopped {
  Address address;
  bool whole_network = false;
  Bytes taken = 0;
  Time until;
};

using Action = std::variant<Unchoke, Choke, OfferStarter, Send, Dial, Disconnect, DrainStopped>;

}  // namespace plexus::choker
