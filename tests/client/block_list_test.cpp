#include "client/net/block_list.hpp"

#include <rapidcheck.h>

#include "client/base/text.hpp"
#include "client/net/route.hpp"
#include "client/net/socks.hpp"
#include "protocol_ext/endpoint.hpp"
#include "tests/client/refusals.hpp"
#include "tests/support/content.hpp"

namespace plexus::test {
namespace {

std::string blocked_by(const std::string& content) {
  std::string text;
  const client::BlockList list(client::parse_block_list(content, "it"));
  for (const auto& [first, last] : list.ranges()) {
    text += protocol_ext::to_string(first) + "-" + protocol_ext::to_string(last) + " ";
  }
  return text;
}

TEST_CASE("each form of a block list's rule gives its range") {
  for (const char* rule : {
           "Some Firm:192.0.2.0-192.0.2.255",
           "Firm, Inc. #2; a-b: 10.0.0.1:192.0.2.0 - 192.0.2.255",
           "10.0.0.0-10.0.0.9:192.0.2.0-192.0.2.255",
           "10.0.0.1, Ltd:192.0.2.0-192.0.2.255",
           "Soci\xe9t\xe9:192.0.2.0-192.0.2.255",
           ":192.0.2.0-192.0.2.255",
           "192.000.002.000 - 192.000.002.255 , 000 , Firm: 10.0.0.1",
           "192.000.002.000 , 192.000.002.255 , 100 , Firm, Inc.",
           "192.0.2.0-192.0.2.255,127",
           "192.0.2.0 - 192.0.2.255",
           "192.0.2.0 - 192.0.2.255\t100\tFirm",
           "192.0.2.0/24",
           "\t192.0.2.77/24 ; SBL1",
           "192.0.2.0/24 # a remark, with a comma",
           "::ffff:192.0.2.0/120",
       }) {
    CAPTURE(rule);
    CHECK(blocked_by(rule) == "192.0.2.0-192.0.2.255 ");
  }
  CHECK(blocked_by("192.0.2.0 - 192.0.2.255 ; 200 ; allowed").empty());
  CHECK(blocked_by("010.008.009.010") == "10.8.9.10-10.8.9.10 ");
  CHECK(blocked_by("192.0.2.0 - 192.0.2.255 , 200 , allowed").empty());
  for (const char* rule :
       {"2001:db8::/120", "2001:db8::-2001:db8::ff", "Firm:2001:db8::-2001:db8::ff",
        "Firm:2001:db8::/120", "2001:db8:: - 2001:db8::ff , 0 , Firm"}) {
    CAPTURE(rule);
    CHECK(blocked_by(rule) == "2001:db8::-2001:db8::ff ");
  }
}

TEST_CASE("a block list reads the same however it was saved") {
  const std::string clean =
      "# remark\n\n// another\nb:192.0.2.5-192.0.2.9\na:192.0.2.1-192.0.2.6\n2001:db8::1\n";
  std::string windows = clean;
  client::replace_all(windows, "\n", "\r\n");
  const std::string joined = "\ufeff" + clean + "\ufeff" + clean;
  for (const std::string& content :
       {clean, windows + "\x1a", joined, as_utf16(windows, false), as_utf16(clean, true),
        gzipped(clean), gzipped(as_utf16(windows, false)),
        gzipped(clean.substr(0, 30)) + gzipped(clean.substr(30))}) {
    CHECK(blocked_by(content) == "192.0.2.1-192.0.2.9 2001:db8::1-2001:db8::1 ");
  }
}

TEST_CASE("what is no block list is refused and no line is skipped") {
  const auto fault = [](const std::string& content) {
    return refusal([&] { blocked_by(content); });
  };
  for (const std::string rule :
       {"192.0.2.256", "192.0.2", "192.0.2.0/33", "a:192.0.2.9-192.0.2.1", "192.0.2.1-2001:db8::1",
        "2001:db8::9-2001:db8::1", "host.example", "a:192.0.2.1-", "1.2.3.4.5",
        "192.0.2.1 192.0.2.9", "192.0.2.1,192.0.2.7,192.0.2.9"}) {
    CHECK(contains(fault("192.0.2.1\n\n" + rule), "it, line 3: '" + rule + "' is not a rule"));
  }
  CHECK(contains(fault(""), "is empty"));
  CHECK(contains(fault("<!DOCTYPE html>\n<p>Subscribe"), "web page"));
  CHECK(contains(fault("PK\3\4..."), "unpack it first"));
  CHECK(contains(fault(gzipped("192.0.2.1\n").substr(0, 15)), "cut short"));
  CHECK(contains(fault("\x1f\x8b no gzip at all"), "damaged"));
}

TEST_CASE("a block list blocks what its rules cover and nothing else") {
  const client::BlockList all_v6(client::parse_block_list("::/0", "it"));
  CHECK(all_v6.blocks(client::parse_endpoint("[2001:db8::1]:1").address));
  CHECK(all_v6.blocks(client::parse_endpoint("[::1]:1").address));
  CHECK_FALSE(all_v6.blocks(choker::Address::v4(1)));
  CHECK(rc::check(
      [](const std::vector<std::pair<std::uint8_t, std::uint8_t>>& rules, std::uint8_t asked) {
        std::vector<client::AddressRange> ranges;
        bool covered = false;
        for (const auto& [first, more] : rules) {
          ranges.push_back({choker::Address::v4(first), choker::Address::v4(first + more % 16)});
          covered = covered || (first <= asked && asked <= first + more % 16);
        }
        RC_ASSERT(client::BlockList(ranges).blocks(choker::Address::v4(asked)) == covered);
      }));
}

TEST_CASE("a proxy's URL gives its login and a fault in it never shows that") {
  const auto proxy = client::parse_proxy(" SOCKS5H://me%40home:p@ss:w/rd@[::1]:1080/ ").value();
  CHECK(proxy.user == "me@home");
  CHECK(proxy.password == "p@ss:w/rd");
  CHECK(proxy.name() == "socks5://[::1]:1080");
  CHECK_FALSE(client::parse_proxy("none"));
  for (const char* text : {"me:secret@host:1", "socks4://me:secret@host:1", "http://me:secret@host",
                           "http://me:secret", "http://:secret@host:1", "me:secret://host:1"}) {
    const std::string said = refusal([&] { client::parse_proxy(text); });
    CHECK((contains(said, "write socks5://HOST:PORT") && !contains(said, "secret")));
  }
}

TEST_CASE("a SOCKS datagram has the bytes of RFC 1928 and is refused if cut short") {
  using namespace std::string_literals;
  CHECK(client::wrap_datagram({client::parse_endpoint("192.0.2.1:258")}, "x") ==
        "\0\0\0\1\xc0\0\2\1\1\2x"s);
  for (const client::SocksTarget& target :
       {client::SocksTarget{client::parse_endpoint("[2001:db8::1]:65535")},
        {client::parse_endpoint("0.0.0.0:1"), std::string(255, 'n')}}) {
    const std::string whole = client::wrap_datagram(target, "data");
    for (std::size_t size = 0; size <= whole.size(); ++size) {
      std::string_view bytes(whole.data(), size);
      const auto found = client::unwrap_datagram(bytes);
      REQUIRE(found.has_value() == (size + 4 >= whole.size()));
      if (found)
        CHECK((found->endpoint == target.endpoint && found->name == target.name &&
               std::string_view("data").starts_with(bytes)));
    }
  }
}

}  // namespace
}  // namespace plexus::test
