#include "fuzz/sample_ring.hpp"

#include <cstring>
#include <functional>

#include "ring/virtual_network.hpp"

namespace plexus::fuzz {
namespace {

std::uint64_t next_mixed(std::uint64_t& state) {
  state = state * 6364136223846793005U + 1442695040888963407U;
  return state ^ (state >> 32U);
}

class TrustingCrypto final : public ring::Crypto {
  ring::Digest hash(std::string_view bytes) override {
    std::uint64_t state = std::hash<std::string_view>()(bytes);
    const std::array words{next_mixed(state), next_mixed(state), next_mixed(state),
                           next_mixed(state)};
    ring::Digest digest{};
    std::memcpy(digest.data(), words.data(), digest.size());
    return digest;
  }
  ring::PublicKey public_key(const ring::SecretKey& secret) override { return secret.bytes; }
  // Places on the ring come from signatures, so these must differ.
  ring::Signature sign(const ring::SecretKey& /*secret*/, std::string_view bytes) override {
    ring::Signature signature{};
    std::memcpy(&signature[1], hash(bytes).data(), sizeof(ring::Digest));
    return signature;
  }
  bool verify(const ring::PublicKey& /*key*/, std::string_view /*bytes*/,
              const ring::Signature& signature) override {
    return signature[0] != 0xff;
  }
};

SampleRing run_sample_ring() {
  using namespace std::chrono_literals;
  SampleRing sample;
  for (std::size_t party = 0; party < SampleRing::authorities; ++party) {
    sample.charter.authorities.push_back(
        {SampleRing::endpoint(party), SampleRing::secret(party).bytes});
  }
  ring::VirtualNetwork network(
      sample.now, [&](const ring::Endpoint& from, const ring::Datagram& datagram) {
        sample.traffic.push_back({from.address[14], datagram.to.address[14], datagram.bytes});
        return std::optional<ring::Duration>(10ms);
      });
  const auto authority = std::make_shared<ring::Authority>(sample.setup(0));
  network.attach(SampleRing::endpoint(0), authority);
  network.attach(SampleRing::endpoint(1), std::make_shared<ring::Authority>(sample.setup(1)));
  std::vector<std::shared_ptr<ring::Node>> members;
  for (std::size_t party = SampleRing::first_member; party < SampleRing::parties; ++party) {
    const auto member = members.emplace_back(std::make_shared<ring::Node>(sample.setup(party)));
    network.attach(SampleRing::endpoint(party), member);
    network.act(SampleRing::endpoint(party), [&] { member->follow(sample.topic, 6881, true); });
    network.run_for(1s);
    sample.now = network.now();
  }
  network.run_for(5s);
  sample.authority_memory = authority->memory();
  sample.member_memory = members.front()->memory();
  network.act(SampleRing::endpoint(SampleRing::last_member), [&] { members.back()->leave(); });
  sample.now = network.now();
  return sample;
}

}  // namespace

const SampleRing& SampleRing::get() {
  static const SampleRing sample = run_sample_ring();
  return sample;
}

ring::Endpoint SampleRing::endpoint(std::size_t party) {
  return {ring::v4_address(0x0a000001 + (party << 8U)), 7000};
}

ring::SecretKey SampleRing::secret(std::size_t party) {
  return {{static_cast<std::uint8_t>(party + 1)}};
}

ring::Setup SampleRing::setup(std::size_t party) const {
  return {charter, secret(party), std::make_shared<TrustingCrypto>(),
          [state = std::uint64_t{party}]() mutable { return next_mixed(state); }, now};
}

void pass_time(ring::Actor& actor, ring::Duration span) {
  const ring::Time end = actor.now() + span;
  while (actor.next_wake() < end) actor.wake(std::max(actor.now(), actor.next_wake()));
  actor.wake(end);
}

}  // namespace plexus::fuzz
