// Input as people bring it, without a process or a socket.
#include <libtorrent/hasher.hpp>
#include <rapidcheck.h>

#include "client/base/failure.hpp"
#include "client/base/text.hpp"
#include "client/base/url.hpp"
#include "client/cli/display/layout.hpp"
#include "client/cli/options/options.hpp"
#include "client/engine/stall.hpp"
#include "client/torrent/file_choice.hpp"
#include "lab/system/process.hpp"
#include "tests/client/refusals.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/content.hpp"
#include "tests/support/program.hpp"

namespace plexus::test {
namespace {

using namespace client;
using namespace std::chrono_literals;

const std::string hex_hash = "0123456789abcdef0123456789abcdef01234567";
const std::string base32_hash = "AERUKZ4JVPG66AJDIVTYTK6N54ASGRLH";
const std::string topic = "xt=urn:btih:" + hex_hash;
const std::string bare_link = "magnet:?" + topic;
const std::string tracker_one = "tr=udp%3A%2F%2Fone.example%3A80";
const std::string tracker_two = "tr=http%3A%2F%2Ftwo.example%2Fannounce";
const std::string full_link = bare_link + "&dn=x&" + tracker_one + "&" + tracker_two;

std::string refusal_of(const std::string& content) {
  return refusal([&] { decode_sources(content, "it"); });
}

std::string replaced(std::string text, std::string_view from, std::string_view to) {
  replace_all(text, from, to);
  return text;
}

// Its keys are out of order.
std::string info_section(const std::string& names) {
  return "d6:pieces" + bencoded(std::string(20, 'h')) + names +
         "12:piece lengthi16384e6:lengthi5ee";
}

Source torrent_with(const std::string& names) {
  return decode_sources("d4:info" + info_section(names) + "e", "it").at(0);
}

Options configured(const std::string& content) {
  const lab::TemporaryFolder folder;
  write_file(folder / "config.toml", content);
  Options options;
  read_configuration(folder / "config.toml", options);
  return options;
}

TEST_CASE("a hash in hex or base32 and in either case is the same hash") {
  for (const std::string& hash :
       {hex_hash, replaced(hex_hash, "abcdef", "ABCDEF"), base32_hash, lower_case(base32_hash)}) {
    for (const char* start : {"", " ", "urn:btih:", "magnet:?xt=urn:btih:", "Info Hash: ", "hash:",
                              "magnet\uff1a\uff1fxt=urn:btih:"}) {
      CHECK(load_one_source(start + hash).hash_v1 == hex_hash);
    }
  }
  CHECK(load_one_source(hex_hash + ".").hash_v1 == hex_hash);
  const std::string long_hash = hex_hash + hex_hash.substr(0, 24);
  CHECK(load_one_source(long_hash).hash_v2 == long_hash);
  CHECK(load_one_source("magnet:?xt=urn:btmh:1220" + long_hash).hash_v2 == long_hash);
  CHECK(decode_sources("d" + hex_hash.substr(1), "it").at(0).hash_v1[0] == 'd');
}

TEST_CASE("a pasted link keeps its hash and all its trackers") {
  std::vector<std::string> pastes{
      replaced(full_link, "magnet:?", "magnet:///?"),
      replaced(replaced(full_link, "magnet:?xt=urn:btih", "MAGNET:?XT=URN:BTIH"), "tr=", "TR="),
      replaced(full_link, "urn:btih:", "urn%3Abtih%3A"),
      replaced(full_link, "&", "&amp;"),
      replaced(full_link, "&", "&amp;amp;"),
      replaced(full_link, "&", "\\u0026"),
      replaced(replaced(full_link, "&", "\\&"), "?", "\\?"),
      replaced(full_link, "&", "\u200b&\u00ad"),
      replaced(full_link, "&", " &"),
      replaced(full_link, "&", "\r\n> &"),
      replaced(full_link, "tr=", "tr.1="),
      replaced(replaced(full_link, "=", "=3D"), "89ab", "89=\r\nab"),
      percent_encode(full_link),
      "\ufeff \u00a0" + full_link + "\r\n",
      "<" + full_link + ">",
      "\"" + full_link + "\"",
      "\u201c" + full_link + "\u201d",
      "[here](" + full_link + ")",
      "<a href=\"" + replaced(full_link, "&", "&amp;") + "\">get it</a>",
      "The magnet: " + full_link + ". Enjoy it!",
      "Hello,\n\n" + full_link + "\nThanks\n",
      full_link + "&",
  };
  for (std::size_t wrap = 8; wrap < full_link.size(); ++wrap) {
    pastes.push_back(full_link.substr(0, wrap) + "\n  " + full_link.substr(wrap));
  }
  for (const std::string& paste : pastes) {
    CAPTURE(paste);
    const Source source = load_one_source(paste);
    CHECK(source.hash_v1 == hex_hash);
    CHECK(source.trackers == Arguments{"udp://one.example:80", "http://two.example/announce"});
  }
}

TEST_CASE("a link's name may hold what a URL should not") {
  const auto name_of = [](const std::string& field) {
    const Source source = load_one_source(bare_link + "&dn=" + field + "&tr=http://t.example/a+b");
    CHECK(source.trackers == Arguments{"http://t.example/a+b"});
    return source.name;
  };
  CHECK(name_of("Vol #2 a+b") == "Vol #2 a b");
  CHECK(name_of("Tom & Jerry") == "Tom & Jerry");
  CHECK(name_of("100% C%2B%2B") == "100% C++");
}

TEST_CASE("a wrong hash is refused by name") {
  const std::string wrong = hex_hash.substr(1) + "z";
  for (const std::string& hash :
       {wrong, hex_hash.substr(1), hex_hash + "0", std::string(40, '0')}) {
    CHECK(contains(refusal_of("magnet:?xt=urn:btih:" + hash + "&dn=x"), hash));
  }
  CHECK(contains(refusal([&] { load_one_source(wrong); }), "'" + wrong + "' is not an info-hash"));
  CHECK(contains(refusal_of("magnet:?dn=x"), "no info-hash"));
  CHECK(contains(refusal_of(bare_link + "&xt=urn:btih:" + std::string(40, 'a')), "two different"));
}

TEST_CASE("a text file may list several links in any encoding") {
  const std::string list = full_link + "\r\n" + std::string(40, 'b') + "\r\n";
  for (const std::string& content : {list, as_utf16(list, false), as_utf16(list, true)}) {
    const auto sources = decode_sources(content, "it");
    REQUIRE(sources.size() == 2);
    CHECK(sources[0].trackers.size() == 2);
    CHECK(sources[1].hash_v1 == std::string(40, 'b'));
  }
}

TEST_CASE("a torrent named twice is one torrent with the trackers of both") {
  const auto sources = load_sources({bare_link + "&" + tracker_one, bare_link + "&" + tracker_two});
  REQUIRE(sources.size() == 1);
  CHECK(sources[0].trackers.size() == 2);
}

TEST_CASE("what is not a torrent is refused as what it is") {
  CHECK(contains(refusal_of(""), "empty"));
  CHECK(contains(refusal_of(" \r\n"), "empty"));
  CHECK(contains(refusal_of("\n<!DOCTYPE html><a href='" + full_link + "'>"), "HTML"));
  CHECK(contains(refusal_of("hello"), "neither a torrent nor a link"));
  CHECK(contains(refusal_of("d14:failure reason6:log ine"), "log in"));
  CHECK(contains(refusal_of("d4:infod4:name1:xee"), "not a valid torrent"));
  CHECK(contains(refusal_of("d4:info" + std::string(1000, 'l')), "nested deeper"));
  const std::string whole = "d4:info" + info_section("4:name1:x") + "e";
  for (std::size_t size = 1; size < whole.size(); ++size) {
    CAPTURE(size);
    CHECK(contains(refusal_of(whole.substr(0, size)), "cut short"));
  }
}

TEST_CASE("unsorted keys and bytes around a torrent leave the hash that of the original") {
  const std::string info = info_section("4:name1:x");
  const std::string hash = to_hex(lt::hasher(info).final().to_string());
  CHECK(decode_sources("\n" + ("d4:info" + info) + "e\n<!-- ad -->", "it").at(0).hash_v1 == hash);
}

TEST_CASE("names in a legacy code page load and the UTF-8 key is preferred") {
  const std::string legacy = "4:name" + bencoded("caf\xe9.txt");
  CHECK(torrent_with(legacy + "10:name.utf-8" + bencoded("caf\u00e9.txt")).name == "caf\u00e9.txt");
  const std::string name = torrent_with(legacy).name;
  CHECK(name.starts_with("caf"));
  CHECK(valid_utf8(name) == name);
}

TEST_CASE("a name is shortened with its extension and stays inside the folder") {
  const std::string name = torrent_with("4:name" + bencoded(std::string(300, 'n') + ".mkv")).name;
  CHECK(name.size() <= 255);
  CHECK(name.ends_with("n.mkv"));
  for (const char* hostile : {"../../up", "/etc/up"}) {
    const auto path = list_files(*torrent_with("4:name" + bencoded(hostile)).metadata).at(0).path;
    CHECK_FALSE(contains(path, "/"));
  }
  CHECK(contains(refusal([] { torrent_with("4:name2:.."); }), "missing name"));
}

TEST_CASE("any text gives links or a clear refusal") {
  const auto part = rc::gen::oneOf(
      rc::gen::arbitrary<std::string>(),
      rc::gen::elementOf(Arguments{bare_link, "magnet:?", "&", "=", "%", "\n", " ", "&tr=", "&dn=",
                                   "&so=", "&x.pe=", "&xt=", "(", ")", "d4:info", "e", hex_hash}));
  CHECK(rc::check([&] {
    std::string text;
    for (const std::string& piece : *rc::gen::container<Arguments>(part)) text += piece;
    try {
      for (const Source& source : decode_sources(text, "it")) {
        RC_ASSERT(decode_sources(source.magnet(), "it").at(0).hash() == source.hash());
      }
    } catch (const Failure& failure) {
      RC_ASSERT(failure.code() == ExitCode::bad_input);
    }
  }));
}

TEST_CASE("printable text is valid and steers no terminal") {
  CHECK(printable("a\x1b[2J\n\u202e\u009b\xff\u4e2d") == "a\\x1b[2J\\x0a\\u202e\\u009b\\xff\u4e2d");
  CHECK(fit("\u4e2d\u6587\u4e2d\u6587", 6) == "\u4e2d... ");
  CHECK(rc::check([](const std::string& text) {
    const std::string shown = printable(text);
    RC_ASSERT(valid_utf8(shown) == shown);
    RC_ASSERT(
        std::none_of(shown.begin(), shown.end(), [](unsigned char byte) { return byte < 32; }));
  }));
}

TEST_CASE("rates and durations are read as people write them") {
  for (const char* text : {"256K", "256k", "256 KiB/s", "256kB/s", "262144", " 0.25M "}) {
    CHECK(parse_rate(text).bytes_per_second == 256 * 1024);
  }
  CHECK(parse_size("1.5M") == 1536 * 1024);
  for (const char* text :
       {"", "fast", "-1", "1,5M", "10 Mbit/s", "1e9", "0.5", "1.2.3K", "9999999T"}) {
    CHECK(contains(refusal([&] { parse_rate(text); }), "is not a rate"));
  }
  CHECK(parse_duration("90") == 90s);
  CHECK(parse_duration("1h 30m") == 90min);
  CHECK(parse_duration("14 days") == 336h);
  CHECK(parse_duration("250ms") == 250ms);
  for (const char* text : {"", "1h30", "soon", "-5", "999999999999w"}) {
    CHECK(contains(refusal([&] { parse_duration(text); }), "is not a duration"));
  }
  CHECK(format_size(1023 * 1024) == "1.00 MiB");
  CHECK(format_duration(185s) == "3m 05s");
}

TEST_CASE("an endpoint needs an address and a port that fits") {
  CHECK(parse_endpoint("[::1]:6881").port == 6881);
  CHECK(parse_endpoint("127.0.0.1:1").address == choker::Address::v4(0x7f000001));
  for (const char* text :
       {"127.0.0.1", "127.0.0.1:65536", "::1:80", "127.0.0.256:1", "127.0.0.1:"}) {
    CHECK(contains(refusal([&] { parse_endpoint(text); }), "is not an"));
  }
}

TEST_CASE("a configuration reads the same however it was saved") {
  const std::string clean =
      "version = 1\nupload-limit = \"256 KiB/s\"\nround = 2.5\ndiscovery = false\n"
      "peer = [\"127.0.0.1:9\"]\ndrain_cap = 0\nstrict = true\ndrain-expiry = \"2d\"\n";
  const std::string windows = replaced(clean, "\n", "\r\n");
  for (const std::string& content : {clean, windows, "\ufeff" + clean, as_utf16(windows, false),
                                     as_utf16(clean, true), as_utf16(clean, false).substr(2)}) {
    const Options options = configured(content);
    CHECK(options.upload_limit.bytes_per_second == 256 * 1024);
    CHECK(options.choker_settings.round == 2500ms);
    CHECK(options.choker_settings.drain_cap == 0);
    CHECK(options.choker_settings.drain_expiry == 48h);
    CHECK(options.choker_settings.strict);
    CHECK_FALSE(options.discovery);
    CHECK(options.peers.size() == 1);
  }
}

TEST_CASE("a fault in a configuration is named with its line") {
  const auto fault = [](const std::string& content) {
    return refusal([&] { configured(content); });
  };
  CHECK(contains(fault("round = 2\n\nrownd = 3\n"), "line 3: unknown key 'rownd'"));
  CHECK(contains(fault("\nchoker = \"kind\"\n"), "line 2: choker: 'kind' is not one of"));
  CHECK(contains(fault("strict = \"no\"\n"), "true or false"));
  CHECK(contains(fault("\nround = \n"), "line 2"));
  CHECK(contains(fault("upload-limit = 256K\n"), "needs quotes"));
  CHECK(contains(fault("added-later = 1\nversion = 2\n"), "only version 1"));
  CHECK(contains(fault("dir = \"caf\xe9\"\n"), "not UTF-8"));
}

TEST_CASE("files are chosen by number or path or pattern") {
  const std::vector<ListedFile> files{
      {0, "t/a.mkv"}, {2, "t/[x] b.txt"}, {4, "t/extra/c.mkv"}, {6, "t/2024/d"}};
  const auto chosen = [&](const Arguments& terms) {
    std::string indexes;
    for (const ListedFile& file : choose_files(files, terms)) indexes += std::to_string(file.index);
    return indexes;
  };
  CHECK(chosen({}) == "0246");
  CHECK(chosen({"1,3-4"}) == "046");
  CHECK(chosen({"*.mkv"}) == "04");
  CHECK(chosen({"extra/", "[x] b.txt"}) == "24");
  CHECK(chosen({"2024"}) == "6");
  for (const char* term : {"0", "5", "3-1", "*.iso", ""}) {
    CHECK(contains(refusal([&] { chosen({term}); }, ExitCode::usage), "does not match"));
  }
}

TEST_CASE("a stall is explained by its cause and shows no passkey") {
  CHECK(contains(explain_stall({}), "discovery is off"));
  CHECK(contains(explain_stall({.connected = 1, .pieces_on_offer = false}), "missing pieces"));
  CHECK(contains(explain_stall({.connected = 1}), "unchoke"));
  CHECK(
      explain_stall({.trackers = 1, .tracker_errors = {{"http://u:p@t.example/key", "is down"}}}) ==
      "no peers: tracker http://t.example is down");
  CHECK(explain_stall({.complete = true}).empty());
}

TEST_CASE("the live view fits its terminal and says why each peer is served") {
  TransferStatus status{.name = "\x1b[31m" + std::string(200, 'n'),
                        .phase = Phase::downloading,
                        .progress = 0.999,
                        .done = 999,
                        .size = 1000,
                        .time_left = 65s};
  for (const int columns : {30, 79, 200}) {
    const auto lines = live_lines(status, columns, true);
    CHECK(lines[0].ends_with(" 99%"));
    CHECK(lines.back().ends_with("left"));
    for (const std::string& line : lines) {
      CHECK(display_width(line) <= columns);
      CHECK(printable(line) == line);
    }
  }
  status.choking.peers = {{.client = "\x1b]0;x\a", .interested = true, .received = 5},
                          {.served = choker::Reason::introduced, .sent = 2048}};
  const auto table = peer_table(status, 10);
  CHECK((contains(table.at(1), "introduced") && contains(table.at(1), "2.00 KiB")));
  CHECK((contains(table.at(2), "choked") && contains(table.at(2), "\\x1b]0;x")));
}

}  // namespace
}  // namespace plexus::test
