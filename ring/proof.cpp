#include "ring/proof.hpp"

namespace plexus::ring {
namespace {

struct Proof {
  Certificate certificate;
  Address verifier{};
  Signature signature{};

  void fields(auto& io) { io(certificate, verifier, signature); }
};

}  // namespace

std::string make_proof(const Notary& notary, const Certificate& own, const ProofContext& context,
                       const Address& verifier) {
  return pack(Proof{own, verifier, notary.sign(Purpose::proof, pack(context, verifier))});
}

std::optional<PublicKey> check_proof(Notary& notary, std::string_view bytes,
                                     const ProofContext& context,
                                     const std::vector<Address>& own_addresses, Time now) {
  const auto proof = unpack<Proof>(bytes);
  if (!proof) {
    notary.drop(Drop::malformed);
  } else if (std::ranges::count(own_addresses, proof->verifier) == 0 ||
             proof->certificate.key == notary.key()) {
    notary.drop(Drop::replayed);
  } else if (notary.check(proof->certificate, now) &&
             notary.verify(proof->certificate.key, Purpose::proof, pack(context, proof->verifier),
                           proof->signature)) {
    return proof->certificate.key;
  }
  return std::nullopt;
}

}  // namespace plexus::ring
