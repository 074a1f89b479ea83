#include "lab/ring/identities.hpp"

#include "choker/random.hpp"
#include "protocol_ext/ring_identity.hpp"
#include "ring/udp_service.hpp"

namespace plexus::lab {
namespace {

bool has_ring_key(const Plan& plan, int peer) {
  const Group& group = plan.group_of(peer);
  return plan.scenario.ring != RingUse::off && group.keys > 0 &&
         plan.client_of(peer) == Client::plexus;
}

// An adversary takes from anyone.
bool trades_with_members_only(const Plan& plan, int peer) {
  return plan.scenario.ring == RingUse::only && has_ring_key(plan, peer) &&
         plan.group_of(peer).honest();
}

ring::SecretKey seeded_secret(std::uint64_t seed) {
  choker::Random random(seed);
  return ring::SecretKey::generate([&] { return random.next(); });
}

ring::SecretKey secret_of(const Plan& plan, int peer, int turn) {
  return seeded_secret(plan.peers[peer].seed ^ choker::mix(1 + turn % plan.group_of(peer).keys));
}

}  // namespace

std::optional<choker::Address> simulated_key(const Plan& plan, int peer, int turn) {
  if (!has_ring_key(plan, peer)) return std::nullopt;
  return choker::Address::of_key(secret_of(plan, peer, turn).bytes);
}

std::shared_ptr<protocol_ext::RingIdentity> certified_identity(const Plan& plan, int peer, int turn,
                                                               const choker::Address& address) {
  if (!has_ring_key(plan, peer)) return nullptr;
  const auto crypto = ring::make_crypto();
  const ring::SecretKey authority = seeded_secret(plan.seed);
  const ring::Charter charter{.authorities = {{.key = crypto->public_key(authority)}}};
  const ring::SecretKey secret = secret_of(plan, peer, turn);
  auto identity = std::make_shared<protocol_ext::RingIdentity>(
      charter, secret, trades_with_members_only(plan, peer));
  identity->set_certificate(
      ring::Notary(charter, authority, crypto)
          .certify(crypto->public_key(secret), {address.bytes}, ring::wall_clock()));
  return identity;
}

bool shuts_out(const Plan& plan, int peer, int other) {
  return trades_with_members_only(plan, peer) && !has_ring_key(plan, other);
}

}  // namespace plexus::lab
