// Ring keys for the peers of a swarm. No ring runs: the scenario says how many keys each peer got
// past the authorities, and on real swarms each proves its key on every connection.
#pragma once

#include <memory>
#include <optional>

#include "lab/plan.hpp"

namespace plexus::protocol_ext {
class RingIdentity;
}

namespace plexus::lab {

// `turn` is how often the peer has changed its address. Each is empty for a peer without a key.
std::optional<choker::Address> simulated_key(const Plan& plan, int peer, int turn);
std::shared_ptr<protocol_ext::RingIdentity> certified_identity(const Plan& plan, int peer, int turn,
                                                               const choker::Address& address);

// Whether the first refuses the second for having no key.
bool shuts_out(const Plan& plan, int peer, int other);

}  // namespace plexus::lab
