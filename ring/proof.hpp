// How a member shows its key on a BitTorrent connection, as specified in docs/px_plx.md.
#pragma once

#include "ring/notary.hpp"

namespace plexus::ring {

using Challenge = std::array<std::uint8_t, 16>;

// What both ends know of one connection. The verifier's challenge is fresh, so a proof cannot be
// replayed.
struct ProofContext {
  Challenge verifier_challenge{};
  Challenge prover_challenge{};

  void fields(auto& io) { io(verifier_challenge, prover_challenge); }
};

// `verifier` is the far end of the connection. Naming it keeps a go-between from passing a third
// party's challenge to us, and our proof to the third party.
std::string make_proof(const Notary& notary, const Certificate& own, const ProofContext& context,
                       const Address& verifier);

// The key that it proves. `own_addresses` are those that the prover may know us by.
std::optional<PublicKey> check_proof(Notary& notary, std::string_view proof,
                                     const ProofContext& context,
                                     const std::vector<Address>& own_addresses, Time now);

}  // namespace plexus::ring
