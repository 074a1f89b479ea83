#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <string_view>

#include "ring/basics.hpp"

namespace plexus::ring {

using Digest = std::array<std::uint8_t, 32>;
using PublicKey = std::array<std::uint8_t, 32>;
using Signature = std::array<std::uint8_t, 64>;

// A type of its own, so that it cannot be sent in place of a public key.
struct SecretKey {
  std::array<std::uint8_t, 32> bytes{};

  static SecretKey generate(const Random& random);
};

// An interface, so that a simulation of thousands need not pay for signatures.
class Crypto {
 public:
  virtual ~Crypto() = default;
  virtual Digest hash(std::string_view bytes) = 0;
  virtual PublicKey public_key(const SecretKey& secret) = 0;
  virtual Signature sign(const SecretKey& secret, std::string_view bytes) = 0;
  virtual bool verify(const PublicKey& key, std::string_view bytes, const Signature& signature) = 0;
};

// Ed25519 and SHA-256. It remembers recent good signatures, so each thread needs its own.
std::shared_ptr<Crypto> make_crypto();

// From the operating system.
std::uint64_t secure_random();

// The first eight bytes, big-endian.
template <std::size_t Size>
constexpr std::uint64_t leading_number(const std::array<std::uint8_t, Size>& bytes) {
  std::uint64_t number = 0;
  for (std::size_t i = 0; i < 8; ++i) number = number << 8U | bytes[i];
  return number;
}

}  // namespace plexus::ring
