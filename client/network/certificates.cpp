#include "client/network/certificates.hpp"

#include <algorithm>
#include <cstdlib>

#include <openssl/x509.h>

#include "client/files.hpp"

namespace plexus::client {
namespace {

// Such as "5ad8a5d6.0".
bool is_named_by_hash(const std::filesystem::directory_entry& entry) {
  const std::string name = entry.path().filename();
  return name.size() == 10 && name[8] == '.' && name.find_first_not_of("0123456789abcdef") == 8;
}

const char* variable_or(const char* name, const char* fallback) {
  const char* value = std::getenv(name);
  return value != nullptr ? value : fallback;
}

}  // namespace

bool is_unpacked_in(const std::filesystem::path& bundle, const std::filesystem::path& folder) try {
  if (!equivalent(canonical(bundle).parent_path(), folder) || !is_regular_file(bundle))
    return false;
  auto entries = std::count_if(std::filesystem::directory_iterator(folder), {}, is_named_by_hash);
  const std::string text = read_file(bundle);
  for (std::size_t at = 0; (at = text.find("-----BEGIN ", at)) != std::string::npos; ++at) {
    --entries;
  }
  return entries >= 0;
} catch (const std::exception&) {
  return false;
}

void read_certificates_on_demand() {
  const char* const variable = X509_get_default_cert_file_env();
  if (is_unpacked_in(variable_or(variable, X509_get_default_cert_file()),
                     variable_or(X509_get_default_cert_dir_env(), X509_get_default_cert_dir()))) {
    ::setenv(variable, "/dev/null", 1);
  }
}

}  // namespace plexus::client
