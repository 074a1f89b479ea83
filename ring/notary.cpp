#include "ring/notary.hpp"

namespace plexus::ring {
namespace {

constexpr std::string_view signing_domain = "plexus ring 1";

}  // namespace

Notary::Notary(Charter charter, const SecretKey& secret, std::shared_ptr<Crypto> crypto)
    : charter_(std::move(charter)),
      secret_(secret),
      crypto_(std::move(crypto)),
      key_(crypto_->public_key(secret)) {
  std::string keys(signing_domain);
  for (std::size_t index = 0; index < charter_.authorities.size(); ++index) {
    keys += pack(charter_.authorities[index].key);
    if (charter_.authorities[index].key == key_) seat_ = static_cast<AuthorityIndex>(index);
  }
  ring_id_ = crypto_->hash(keys);
}

bool Notary::drop(Drop why) {
  drops_.count(why);
  return false;
}

std::string Notary::statement(Purpose purpose, std::string_view content) const {
  std::string text;
  text.reserve(signing_domain.size() + ring_id_.size() + 1 + content.size());
  text.append(signing_domain)
      .append(reinterpret_cast<const char*>(ring_id_.data()), ring_id_.size())
      .append(1, static_cast<char>(purpose))
      .append(content);
  return text;
}

Signature Notary::sign(Purpose purpose, std::string_view content) const {
  return crypto_->sign(secret_, statement(purpose, content));
}

bool Notary::verify(const PublicKey& signer, Purpose purpose, std::string_view content,
                    const Signature& signature) {
  return crypto_->verify(signer, statement(purpose, content), signature) || drop(Drop::forged);
}

bool Notary::verify(AuthorityIndex signer, Purpose purpose, std::string_view content,
                    const Signature& signature) {
  if (signer >= charter_.authorities.size()) return drop(Drop::forged);
  return verify(charter_.authorities[signer].key, purpose, content, signature);
}

Topic Notary::topic(std::string_view info_hash) const {
  return crypto_->hash(statement(Purpose::topic, info_hash));
}

Record Notary::record(const Topic& topic, std::uint16_t port, const Certificate& own,
                      Time now) const {
  Record record{topic, port, now, own};
  record.signature = sign(Purpose::record, signed_part(record));
  return record;
}

Member Notary::certify(const PublicKey& key, const Endpoint& endpoint, Time now) const {
  Certificate certificate{key, endpoint, now, seat_.value()};
  certificate.signature = sign(Purpose::certificate, signed_part(certificate));
  return placed(certificate);
}

Ticket Notary::seal(Ticket ticket, Time now) const {
  ticket.issued = now;
  ticket.authority = seat_.value();
  ticket.signature = sign(Purpose::ticket, signed_part(ticket));
  return ticket;
}

Invitation Notary::invite(std::uint16_t seats, Time expires, const Random& random) const {
  const SecretKey secret = SecretKey::generate(random);
  Voucher voucher{crypto_->public_key(secret), expires, seats, seat_.value()};
  voucher.signature = sign(Purpose::voucher, signed_part(voucher));
  return {voucher, secret};
}

std::optional<Member> Notary::check(const Certificate& certificate, Time now) {
  if (!current(certificate.issued, charter_.certificate_lifetime, now) ||
      !verify(certificate.authority, Purpose::certificate, signed_part(certificate),
              certificate.signature)) {
    return std::nullopt;
  }
  return placed(certificate);
}

bool Notary::check(const Ticket& ticket, Time now) {
  return current(ticket.issued, charter_.certificate_lifetime, now) &&
         verify(ticket.authority, Purpose::ticket, signed_part(ticket), ticket.signature);
}

bool Notary::check(const Record& record, Time now) {
  if (record.port == 0) return drop(Drop::malformed);
  return current(record.issued, record_lifetime, now) && check(record.owner, now) &&
         verify(record.owner.key, Purpose::record, signed_part(record), record.signature);
}

bool Notary::check(const Voucher& voucher, Time now) {
  if (now > voucher.expires) return drop(Drop::expired);
  return verify(voucher.authority, Purpose::voucher, signed_part(voucher), voucher.signature);
}

std::vector<Member> Notary::check_all(const std::vector<Certificate>& certificates, Time now) {
  std::vector<Member> members;
  for (const Certificate& certificate : certificates) {
    if (const auto member = check(certificate, now)) members.push_back(*member);
  }
  return members;
}

bool Notary::current(Time issued, Duration lifetime, Time now) {
  return (issued <= now + clock_tolerance && now <= issued + lifetime) || drop(Drop::expired);
}

// The hash covers the signature, which only the authority can foresee. Ed25519 as OpenSSL checks
// it has no second valid form of a signature, so a holder cannot vary its id.
Member Notary::placed(const Certificate& certificate) const {
  return {certificate, leading_number(crypto_->hash(pack(certificate)))};
}

}  // namespace plexus::ring
