// A self-signed certificate, made at run time, for a server that speaks HTTPS.
#pragma once

#include <filesystem>
#include <memory>
#include <string>

#include <openssl/types.h>

#include "client/base/files.hpp"
#include "lab/system/process.hpp"

namespace plexus::test {

class Certificate {
 public:
  explicit Certificate(const std::string& address);

  // In PEM, for SSL_CERT_FILE.
  [[nodiscard]] std::filesystem::path file() const { return folder_ / "certificate.pem"; }
  [[nodiscard]] SSL_CTX* server_context() const { return context_.get(); }

 private:
  lab::TemporaryFolder folder_;
  std::shared_ptr<SSL_CTX> context_;
};

}  // namespace plexus::test
