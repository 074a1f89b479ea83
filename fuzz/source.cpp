// What people paste, type or download: torrents, links, and the values of options.
#include <algorithm>
#include <filesystem>

#include "client/base/json.hpp"
#include "client/base/quantities.hpp"
#include "client/base/text.hpp"
#include "client/base/url.hpp"
#include "client/cli/display/json.hpp"
#include "client/torrent/file_choice.hpp"
#include "fuzz/sample_torrent.hpp"
#include "fuzz/target.hpp"

namespace plexus::fuzz {
namespace {

enum SourceMode : std::uint8_t { as_source, as_value, as_text, source_modes };

void check_source(const client::Source& source) {
  expect(nlohmann::json::accept(client::source_json(source)), "its description is JSON");
  if (source.metadata) {
    for (const client::ListedFile& file : client::list_files(*source.metadata)) {
      const std::filesystem::path path = file.path;
      expect(path.is_relative() && std::find(path.begin(), path.end(), "..") == path.end(),
             "a file stays within the download folder");
    }
  }
  std::vector<client::Source> again;
  unless_refused([&] { again = client::decode_sources(source.magnet(), "its link"); });
  expect(
      again.size() == 1 && again[0].hash_v1 == source.hash_v1 && again[0].hash_v2 == source.hash_v2,
      "its magnet link names the same torrent");
}

void check_value(const std::string& text) {
  unless_refused([&] { expect(client::parse_size(text) >= 0, "a size is not negative"); });
  unless_refused([&] { client::format_rate(client::parse_rate(text)); });
  unless_refused([&] { client::format_duration(client::parse_duration(text)); });
  unless_refused([&] { client::parse_host_port(text); });
  unless_refused([&] { client::parse_endpoint(text); });
  unless_refused([&] {
    const auto chosen = client::choose_files({{0, "t/a.txt"}, {1, "t/d/b"}, {3, "t/d/c"}}, {text});
    expect(!chosen.empty() && chosen.size() <= 3, "a term chooses each file once at most");
  });
}

void check_text(std::string_view text) {
  const std::string shown = client::printable(text);
  expect(std::none_of(shown.begin(), shown.end(),
                      [](unsigned char byte) { return byte < ' ' || byte == 0x7f; }),
         "printable text has no control character");
  expect(client::valid_utf8(shown) == shown, "printable text is UTF-8");
  expect(client::display_width(client::fit(shown, 10)) == 10, "fitted text fills its columns");
  expect(client::percent_decode(client::percent_encode(text)) == text, "escapes can be undone");
  client::url_origin(text);
  client::decode_text(text);
}

void run_source(std::string_view input) {
  const std::size_t mode = take_choice(input, source_modes);
  if (mode == as_value) return check_value(std::string(input));
  if (mode == as_text) return check_text(input);
  std::vector<client::Source> sources;
  unless_refused([&] { sources = client::decode_sources(input, "the input"); });
  for (const client::Source& source : sources) check_source(source);
}

std::vector<std::string> source_seeds() {
  const std::string hash = "0123456789abcdef0123456789abcdef01234567";
  const std::string link = "magnet:?xt=urn:btih:" + hash;
  std::string wide = "\xff\xfe";
  for (const char letter : link) wide += {letter, '\0'};
  const std::string mail =
      "See <" + link + "&amp;dn=x>,\r\n'magnet:?xt.1=urn:btmh:1220" + hash + hash.substr(16) + "'";
  std::vector<std::string> seeds;
  for (const std::string& source :
       {sample_torrent({}), sample_torrent(lt::create_torrent::v1_only),
        sample_torrent(lt::create_torrent::v2_only), hash, wide,
        link + "&dn=a+b%20c&tr=udp%3A%2F%2Ft.example%3A80&x.pe=192.0.2.1:1&so=0,2-4&ws=http://w/",
        mail,
        "\ufeff\u201c" + link + "\\&dn=x&#38;tr=http://t/a?b=c&d=e\u201d\nhttps://example.org/a",
        std::string("magnet%3A%3Fxt%3Durn%3Abtih%3AABCDEFGHIJKLMNOPQRSTUVWXYZ234567"),
        "d10:magnet-uri60:" + link + "e", std::string("d14:failure reason2:noe"),
        std::string("<!doctype html><a href=\"x\">")}) {
    seeds.push_back(choice(as_source) + source);
  }
  for (const char* value : {"1.5 MiB/s", "256k", "1h 30m", "14 days", "250ms", "[2001:db8::1]:6881",
                            "192.0.2.1:1", "host:80", "1,2-3", "*.txt", "t/d/"}) {
    seeds.push_back(choice(as_value) + value);
  }
  seeds.push_back(choice(as_text) +
                  "a\x1b[1m \u4e2d\u202e\u202c e\u0301 \U0001f600 http://u:p@h:1/%41");
  return seeds;
}

}  // namespace

const Target source_target{"source", run_source, source_seeds};

}  // namespace plexus::fuzz
