// Our key on a ring, as connections need it.
#pragma once

#include <mutex>
#include <optional>

#include "ring/notary.hpp"

namespace plexus::protocol_ext {

class RingIdentity {
 public:
  RingIdentity(const ring::Charter& charter, const ring::SecretKey& secret, bool members_only)
      : notary_(charter, secret, ring::make_crypto()), members_only_(members_only) {}

  [[nodiscard]] bool members_only() const { return members_only_; }
  // For the network thread alone.
  [[nodiscard]] ring::Notary& notary() { return notary_; }

  // These two may be called from any thread. There is none until we have joined.
  void set_certificate(const std::optional<ring::Certificate>& certificate) {
    const std::scoped_lock lock(mutex_);
    certificate_ = certificate;
  }
  [[nodiscard]] std::optional<ring::Certificate> certificate() const {
    const std::scoped_lock lock(mutex_);
    return certificate_;
  }

 private:
  ring::Notary notary_;
  bool members_only_;
  mutable std::mutex mutex_;
  std::optional<ring::Certificate> certificate_;
};

}  // namespace plexus::protocol_ext
