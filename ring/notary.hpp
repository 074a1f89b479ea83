// Signs and checks for one party on one ring, and counts what it turns down.
#pragma once

#include <memory>
#include <optional>

#include "ring/documents.hpp"
#include "ring/drops.hpp"

namespace plexus::ring {

// Part of whatever is signed or hashed, so that nothing passes for a thing of another kind.
enum class Purpose : std::uint8_t {
  certificate,
  ticket,
  record,
  voucher,
  invited,
  status,
  join,
  renew,
  notice,
  hello,
  welcome,
  proof,
  topic,
  audit,
};

class Notary {
 public:
  Notary(Charter charter, const SecretKey& secret, std::shared_ptr<Crypto> crypto);

  [[nodiscard]] const Charter& charter() const { return charter_; }
  // A hash of the authorities' keys: their addresses and the rations can change.
  [[nodiscard]] const Digest& ring_id() const { return ring_id_; }
  [[nodiscard]] const PublicKey& key() const { return key_; }
  // Ours, if we are an authority.
  [[nodiscard]] std::optional<AuthorityIndex> seat() const { return seat_; }
  [[nodiscard]] Crypto& crypto() const { return *crypto_; }
  [[nodiscard]] const Drops& drops() const { return drops_; }
  // Counts, and returns false.
  bool drop(Drop why);

  [[nodiscard]] std::string statement(Purpose purpose, std::string_view content) const;
  [[nodiscard]] Signature sign(Purpose purpose, std::string_view content) const;
  bool verify(const PublicKey& signer, Purpose purpose, std::string_view content,
              const Signature& signature);
  bool verify(AuthorityIndex signer, Purpose purpose, std::string_view content,
              const Signature& signature);

  // The info-hash is in its 20 bytes, as in a BitTorrent handshake.
  [[nodiscard]] Topic topic(std::string_view info_hash) const;
  [[nodiscard]] Record record(const Topic& topic, std::uint16_t port, const Certificate& own,
                              Time now) const;

  // These three are for authorities.
  [[nodiscard]] Member certify(const PublicKey& key, const Endpoint& endpoint, Time now) const;
  [[nodiscard]] Ticket seal(Ticket ticket, Time now) const;
  [[nodiscard]] Invitation invite(std::uint16_t seats, Time expires, const Random& random) const;

  // Whether it is genuine and within its lifetime. Whether a place has ended is for a wallet.
  std::optional<Member> check(const Certificate& certificate, Time now);
  bool check(const Ticket& ticket, Time now);
  bool check(const Record& record, Time now);
  bool check(const Voucher& voucher, Time now);
  // Those that pass.
  std::vector<Member> check_all(const std::vector<Certificate>& certificates, Time now);

  [[nodiscard]] bool expired(const Certificate& certificate, Time now) const {
    return now > certificate.issued + charter_.certificate_lifetime;
  }

 private:
  bool current(Time issued, Duration lifetime, Time now);
  [[nodiscard]] Member placed(const Certificate& certificate) const;

  Charter charter_;
  SecretKey secret_;
  std::shared_ptr<Crypto> crypto_;
  PublicKey key_;
  Digest ring_id_{};
  std::optional<AuthorityIndex> seat_;
  Drops drops_;
};

// The part of a document or message that its signature covers.
template <typename Document>
std::string signed_part(const Document& document) {
  Writer writer;
  const_cast<Document&>(document).signed_fields(writer);  // which only reads, given a Writer
  return writer.take();
}

}  // namespace plexus::ring
