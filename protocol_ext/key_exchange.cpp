#include "protocol_ext/key_exchange.hpp"

#include <libtorrent/bdecode.hpp>
#include <libtorrent/entry.hpp>

#include "protocol_ext/ring_identity.hpp"

namespace plexus::protocol_ext {
namespace {

constexpr const char* proof_extension_name = "px_plx_key";
constexpr const char* offer_key = "px_plx_ring";
constexpr std::uint8_t offer_version = 1;
constexpr int seconds_to_prove = 20;

struct KeyOffer {
  std::uint8_t version = offer_version;
  std::uint64_t ring = 0;  // the start of its id
  bool will_prove = false;
  ring::Challenge challenge{};

  void fields(auto& io) { io(version, ring, will_prove, challenge); }
};

}  // namespace

KeyExchange::KeyExchange(std::shared_ptr<RingIdentity> identity)
    : identity_(std::move(identity)), certificate_(identity_->certificate()) {
  ours_ = *ring::unpack<ring::Challenge>(ring::pack(ring::secure_random(), ring::secure_random()));
}

bool KeyExchange::members_only() const { return identity_->members_only(); }

void KeyExchange::add_offer(lt::entry& handshake) const {
  handshake["m"][proof_extension_name] = our_message_id;
  handshake[offer_key] =
      ring::pack(KeyOffer{.ring = ring::leading_number(identity_->notary().ring_id()),
                          .will_prove = certificate_.has_value(),
                          .challenge = ours_});
}

// Only the first handshake counts, so a connection costs at most one signature and two checks.
std::string KeyExchange::take_offer(const lt::bdecode_node& handshake,
                                    const choker::Address& remote) {
  if (stage_ != Stage::awaiting_offer) return {};
  stage_ = Stage::settled;
  const auto bytes = handshake.dict_find_string_value(offer_key);
  const auto offer = ring::unpack<KeyOffer>({bytes.data(), bytes.size()});
  const lt::bdecode_node names = handshake.dict_find_dict("m");
  const std::int64_t id = names ? names.dict_find_int_value(proof_extension_name, 0) : 0;
  const ring::Notary& notary = identity_->notary();
  if (!offer || offer->version != offer_version || id < 1 || id > 0xff ||
      offer->ring != ring::leading_number(notary.ring_id())) {
    return {};
  }
  theirs_ = offer->challenge;
  if (offer->will_prove) stage_ = Stage::awaiting_proof;
  if (!certificate_) return {};
  return static_cast<char>(id) +
         ring::make_proof(notary, *certificate_, {theirs_, ours_}, remote.bytes);
}

void KeyExchange::take_proof(std::string_view body, const choker::Address& local, ring::Time now) {
  if (stage_ != Stage::awaiting_proof) return;
  stage_ = Stage::settled;
  // Behind a NAT, the peer knows us by the address that the authority saw.
  std::vector<ring::Address> own{local.bytes};
  if (const auto certificate = identity_->certificate())
    own.push_back(certificate->endpoint.address);
  if (const auto key = ring::check_proof(identity_->notary(), body, {ours_, theirs_}, own, now)) {
    proven_ = choker::Address::of_key(*key);
  }
}

void KeyExchange::tick() {
  if (pending() && ++seconds_waited_ > seconds_to_prove) give_up();
}

}  // namespace plexus::protocol_ext
