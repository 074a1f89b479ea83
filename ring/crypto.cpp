#include "ring/crypto.hpp"

#include <map>
#include <set>
#include <stdexcept>

#include <openssl/err.h>
#include <openssl/evp.h>
#include <openssl/rand.h>

#include "ring/archive.hpp"

namespace plexus::ring {
namespace {

using OpenSslKey = std::unique_ptr<EVP_PKEY, decltype(&EVP_PKEY_free)>;
using OpenSslContext = std::unique_ptr<EVP_MD_CTX, decltype(&EVP_MD_CTX_free)>;

void expect_of_openssl(bool succeeded) {
  if (!succeeded) throw std::runtime_error("OpenSSL cannot provide Ed25519, SHA-256 or randomness");
}

const unsigned char* unsigned_data(std::string_view bytes) {
  return reinterpret_cast<const unsigned char*>(bytes.data());
}

class OpenSslCrypto final : public Crypto {
 public:
  Digest hash(std::string_view bytes) override {
    Digest digest;
    expect_of_openssl(
        EVP_Digest(bytes.data(), bytes.size(), digest.data(), nullptr, EVP_sha256(), nullptr) == 1);
    return digest;
  }

  PublicKey public_key(const SecretKey& secret) override {
    PublicKey key;
    std::size_t size = key.size();
    expect_of_openssl(EVP_PKEY_get_raw_public_key(load(secret).get(), key.data(), &size) == 1);
    return key;
  }

  Signature sign(const SecretKey& secret, std::string_view bytes) override {
    const OpenSslKey& key = load(secret);
    const OpenSslContext context(EVP_MD_CTX_new(), EVP_MD_CTX_free);
    Signature signature;
    std::size_t size = signature.size();
    expect_of_openssl(
        context && EVP_DigestSignInit(context.get(), nullptr, nullptr, nullptr, key.get()) == 1 &&
        EVP_DigestSign(context.get(), signature.data(), &size, unsigned_data(bytes),
                       bytes.size()) == 1);
    return signature;
  }

  bool verify(const PublicKey& signer, std::string_view bytes,
              const Signature& signature) override {
    const Digest claim = hash(pack(signer, signature).append(bytes));
    if (verified_.contains(claim)) return true;

    const OpenSslKey key(
        EVP_PKEY_new_raw_public_key(EVP_PKEY_ED25519, nullptr, signer.data(), signer.size()),
        EVP_PKEY_free);
    const OpenSslContext context(EVP_MD_CTX_new(), EVP_MD_CTX_free);
    if (!key || !context ||
        EVP_DigestVerifyInit(context.get(), nullptr, nullptr, nullptr, key.get()) != 1 ||
        EVP_DigestVerify(context.get(), signature.data(), signature.size(), unsigned_data(bytes),
                         bytes.size()) != 1) {
      ERR_clear_error();  // or this thread's next TLS call would take the blame
      return false;
    }
    if (verified_.size() >= remembered) verified_.clear();
    verified_.insert(claim);
    return true;
  }

 private:
  static constexpr std::size_t remembered = 8192;

  // Loading a key costs as much as a signature.
  const OpenSslKey& load(const SecretKey& secret) {
    if (const auto known = loaded_.find(secret.bytes); known != loaded_.end()) return known->second;
    if (loaded_.size() >= remembered) loaded_.clear();
    OpenSslKey key(EVP_PKEY_new_raw_private_key(EVP_PKEY_ED25519, nullptr, secret.bytes.data(),
                                                secret.bytes.size()),
                   EVP_PKEY_free);
    expect_of_openssl(key != nullptr);
    return loaded_.emplace(secret.bytes, std::move(key)).first->second;
  }

  std::map<decltype(SecretKey::bytes), OpenSslKey> loaded_;
  std::set<Digest> verified_;
};

}  // namespace

SecretKey SecretKey::generate(const Random& random) {
  SecretKey secret;
  for (std::uint8_t& byte : secret.bytes) byte = static_cast<std::uint8_t>(random());
  return secret;
}

std::shared_ptr<Crypto> make_crypto() { return std::make_shared<OpenSslCrypto>(); }

std::uint64_t secure_random() {
  std::array<std::uint8_t, 8> bytes{};
  expect_of_openssl(RAND_bytes(bytes.data(), bytes.size()) == 1);
  return leading_number(bytes);
}

}  // namespace plexus::ring
