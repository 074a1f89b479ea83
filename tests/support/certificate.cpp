#include "tests/support/certificate.hpp"

#include <stdexcept>

#include <openssl/pem.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>

namespace plexus::test {

Certificate::Certificate(const std::string& address)
    : context_(SSL_CTX_new(TLS_server_method()), SSL_CTX_free) {
  constexpr long day = 24L * 60 * 60;
  const std::shared_ptr<EVP_PKEY> key(EVP_PKEY_Q_keygen(nullptr, nullptr, "EC", "P-256"),
                                      EVP_PKEY_free);
  const std::shared_ptr<X509> owner(X509_new(), X509_free);
  X509* const certificate = owner.get();
  X509_set_version(certificate, X509_VERSION_3);
  ASN1_INTEGER_set(X509_get_serialNumber(certificate), 1);
  X509_gmtime_adj(X509_getm_notBefore(certificate), -day);
  X509_gmtime_adj(X509_getm_notAfter(certificate), day);
  X509_set_pubkey(certificate, key.get());

  // Of several trusted certificates with one subject, OpenSSL would try only the first.
  X509_NAME* const subject = X509_get_subject_name(certificate);
  const std::string unique = folder_.path().filename();
  X509_NAME_add_entry_by_txt(subject, "CN", MBSTRING_ASC,
                             reinterpret_cast<const unsigned char*>(unique.c_str()), -1, -1, 0);
  X509_set_issuer_name(certificate, subject);
  const std::shared_ptr<X509_EXTENSION> names(
      X509V3_EXT_conf_nid(nullptr, nullptr, NID_subject_alt_name, ("IP:" + address).c_str()),
      X509_EXTENSION_free);

  const std::shared_ptr<BIO> pem(BIO_new_file(file().c_str(), "w"), BIO_free);
  if (!names || X509_add_ext(certificate, names.get(), -1) != 1 ||
      X509_sign(certificate, key.get(), EVP_sha256()) == 0 ||
      PEM_write_bio_X509(pem.get(), certificate) != 1 ||
      SSL_CTX_use_certificate(context_.get(), certificate) != 1 ||
      SSL_CTX_use_PrivateKey(context_.get(), key.get()) != 1) {
    throw std::runtime_error("cannot make a certificate for " + address);
  }
}

}  // namespace plexus::test
