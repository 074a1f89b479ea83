#include "client/network/certificates.hpp"

#include "client/files.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/content.hpp"

namespace plexus::test {
namespace {

TEST_CASE("the bundle of certificates is skipped only where its folder has them all") {
  const client::TemporaryFolder top;
  const auto folder = top / "certs";
  const std::string certificate = "-----BEGIN CERTIFICATE-----\nMA==\n-----END CERTIFICATE-----\n";
  write_file(folder / "bundle.crt", certificate + certificate);
  write_file(folder / "0123abcd.0", certificate);
  write_file(folder / "rootcert.0", certificate);
  CHECK_FALSE(client::is_unpacked_in(folder / "bundle.crt", folder));

  write_file(folder / "0123abcd.1", certificate);
  std::filesystem::create_symlink(folder / "bundle.crt", top / "link.pem");
  CHECK(client::is_unpacked_in(top / "link.pem", folder));

  write_file(top / "own.pem", certificate);
  CHECK_FALSE(client::is_unpacked_in(top / "own.pem", folder));
  CHECK_FALSE(client::is_unpacked_in(top / "absent.pem", folder));
  CHECK_FALSE(client::is_unpacked_in(top / "link.pem", folder.string() + ":/other"));
}

}  // namespace
}  // namespace plexus::test
