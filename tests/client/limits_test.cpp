// Each limit of docs/limits.md: just inside it is accepted, and past it is refused by name.
#include <libtorrent/hasher.hpp>
#include <sys/resource.h>

#include "client/base/text.hpp"
#include "client/net/block_list.hpp"
#include "client/net/fetch.hpp"
#include "client/torrent/file_limits.hpp"
#include "client/torrent/source.hpp"
#include "tests/client/metadata_peer.hpp"
#include "tests/client/refusals.hpp"
#include "tests/support/content.hpp"
#include "tests/support/http_server.hpp"

namespace plexus::test {
namespace {

std::string repeated(std::int64_t count, const std::function<std::string(std::int64_t)>& part) {
  std::string text;
  for (std::int64_t number = 0; number < count; ++number) text += part(number);
  return text;
}

// One piece, which `layout` must fill with a byte. `more` stands beside the info section.
std::string torrent_of(const std::string& layout, const std::string& more = "") {
  return "d" + more + "4:infod" + layout + "4:name1:x12:piece lengthi16384e6:pieces" +
         bencoded(std::string(20, 'h')) + "ee";
}

std::string torrent_beside(const std::string& more) { return torrent_of("6:lengthi1e", more); }

std::string torrent_of_files(std::int64_t count,
                             const std::function<std::string(std::int64_t)>& path) {
  return torrent_of("5:filesl" +
                    repeated(count,
                             [&](std::int64_t number) {
                               return (number == 0 ? "d6:lengthi1e4:pathl"
                                                   : "d6:lengthi0e4:pathl") +
                                      path(number) + "ee";
                             }) +
                    "e");
}

std::string numbered(std::int64_t number) { return bencoded(std::to_string(number)); }

std::string verdict_on(const std::string& content) {
  return refusal([&] { client::decode_sources(content, "it"); });
}

TEST_CASE("a torrent may be nested 100 deep and hold ten million values") {
  const auto nested = [](int depth) {
    return torrent_beside("1:a" + std::string(depth - 1, 'l') + std::string(depth - 1, 'e'));
  };
  CHECK(verdict_on(nested(99)) == "accepted");
  CHECK(contains(verdict_on(nested(101)), "nested deeper than the limit of 100"));
  const auto values = [](int count) {
    std::string list(2 * count, '0');
    for (std::size_t at = 1; at < list.size(); at += 2) list[at] = ':';
    return torrent_beside("1:al" + list + "e");
  };
  CHECK(verdict_on(values(9'999'900)) == "accepted");
  CHECK(contains(verdict_on(values(10'000'000)), "more or larger values"));
}

TEST_CASE("a torrent may have two million pieces and so a size of many TiB") {
  const auto with_pieces = [](std::int64_t count) {
    return "d4:infod6:lengthi" + std::to_string(count << 22) +
           "e4:name1:x12:piece lengthi4194304e6:pieces" + bencoded(std::string(20 * count, 'h')) +
           "ee";
  };
  CHECK(client::list_files(*client::decode_sources(with_pieces(1 << 21), "it").at(0).metadata)
            .at(0)
            .size == 1LL << 43);
  CHECK(contains(verdict_on(with_pieces((1 << 21) + 1)), "limit of 2097152 pieces"));
}

TEST_CASE("a torrent of 100000 files loads and one past a million is refused") {
  const auto in_folders = [](std::int64_t number) {
    return numbered(number / 100) + numbered(number);
  };
  const auto files = client::list_files(
      *client::decode_sources(torrent_of_files(100'000, in_folders), "it").at(0).metadata);
  CHECK(files.size() == 100'000);
  CHECK(files.back().path == "x/999/99999");
  CHECK(contains(verdict_on(torrent_of_files(1'000'001, [](auto) { return ""; })),
                 "limit of 1000000 files"));
}

TEST_CASE("files that libtorrent would take minutes or gigabytes to list are refused") {
  CHECK(contains(
      verdict_on(torrent_of_files(100'001, [](auto number) { return numbered(number) + "1:f"; })),
      "100001 files in 100001 folders"));
  const auto same = [](std::int64_t number) { return number % 2 == 0 ? "1:.4:Name" : "4:name"; };
  CHECK(
      client::list_files(*client::decode_sources(torrent_of_files(500, same), "it").at(0).metadata)
          .at(499)
          .path == "x/name.249");
  CHECK(contains(verdict_on(torrent_of_files(10'001, same)), "same name than the limit of 10000"));

  // In v2 a folder's name is written once, for any number of files.
  const std::string folders =
      repeated(90, [](auto) { return "d" + bencoded(std::string(240, 'f')); });
  const std::string files =
      repeated(13'000, [](auto number) { return numbered(number) + "d0:d6:lengthi0eee"; });
  CHECK(
      contains(verdict_on(torrent_of("9:file tree" + folders + "d" + files + std::string(91, 'e'))),
               "paths that together are over the limit of 256 MiB"));
}

TEST_CASE("a link's torrent has the limits of a file even if its peer hides it") {
  using Manner = MetadataPeer::Manner;
  Workspace space;
  const auto outcome = [&](std::int64_t files, std::int64_t per_folder, Manner manner) {
    const std::string torrent = torrent_of_files(
        files, [&](auto number) { return numbered(number / per_folder) + numbered(number); });
    const std::string info = torrent.substr(7, torrent.size() - 8);
    const std::string hash = lt::hasher(info).final().to_string();
    // No file is chosen, so a torrent that loads is refused for that.
    Running get = space.start({"get", client::to_hex(hash), "--files", "absent"});
    MetadataPeer(get.endpoint(), hash).serve(info, manner);
    std::string error = get.await("error")["message"];
    CHECK(get.finish() != 0);
    return error;
  };
  CHECK(contains(outcome(100'000, 100, Manner::honest), "absent"));
  CHECK(contains(outcome(100'001, 1, Manner::honest), "100001 files in 100001 folders"));
  CHECK(contains(outcome(100'002, 1, Manner::with_decoys), "cannot be loaded"));
  CHECK(contains(outcome(2'000, 1, Manner::with_decoys), "absent"));
}

TEST_CASE("a torrent or link may name 10000 trackers") {
  const auto url = [](std::int64_t number) { return "udp://t.example:" + std::to_string(number); };
  const auto torrent = [&](int count) {
    return torrent_beside("13:announce-listll" +
                          repeated(count, [&](auto number) { return bencoded(url(number)); }) +
                          "ee");
  };
  CHECK(verdict_on(torrent(10'000)) == "accepted");
  CHECK(contains(verdict_on(torrent(10'001)), "limit of 10000 trackers"));
  CHECK(contains(verdict_on("magnet:?xt=urn:btih:" + std::string(40, 'a') +
                            repeated(10'001, [&](auto number) { return "&tr=" + url(number); })),
                 "limit of 10000 trackers"));
}

TEST_CASE("a URL may redirect ten times and take so long and no longer") {
  const HttpServer site([](const HttpRequest& request) -> HttpReply {
    if (request.target == "/silent") return {.raw = true};
    const int left = std::stoi(request.target.substr(1));
    if (left == 0) return {"body"};
    return {"", 302, "Location: /" + std::to_string(left - 1) + "\r\n"};
  });
  ::setenv("no_proxy", "*", 1);
  const auto failure = [&](const std::string& path, const client::FetchOptions& options) {
    return refusal([&] { client::fetch(site.url(path), 4, options); }, client::ExitCode::network);
  };
  CHECK(client::fetch(site.url("/10"), 4, {}) == "body");
  CHECK(contains(failure("/11", {}), "(10) redirects"));
  CHECK(contains(failure("/silent", {.patience = std::chrono::milliseconds(200)}), "timed out"));
  CHECK(contains(failure("/silent", {.cancelled = [] { return true; }}), "aborted"));
}

TEST_CASE("input without end or that unpacks without end is refused in bounded memory") {
  Workspace space;
  std::string zeros = gzipped(std::string(16 * choker::mib, 0));
  const std::string bomb = repeated(128, [&](auto) { return zeros; });  // 2 GiB
  const std::string large = gzipped(std::string(client::largest_torrent_file + 1, 'd'));
  const HttpServer site([&](const HttpRequest& request) -> HttpReply {
    if (request.target == "/packed") return {large, 200, "Content-Encoding: gzip\r\n"};
    if (request.target == "/untold") {
      return {
          .body = "HTTP/1.1 200 OK\r\n\r\n" + std::string(client::largest_torrent_file + 1, 'd'),
          .raw = true};
    }
    return {.body = "HTTP/1.1 200 OK\r\nContent-Length: 99999999999\r\n\r\n", .raw = true};
  });
  for (const char* path : {"/packed", "/untold", "/told"}) {
    check_refused(space.run({"info", site.url(path)}), 3, "over the limit of 64.0 MiB");
  }
  write_file(space / "bomb.gz", bomb);
  write_file(space / "links", std::string(client::largest_link_text, '\n') + std::string(40, 'a'));
  const Arguments get{"get", std::string(40, 'a')};
  check_refused(space.run({"info", "/dev/zero"}), 3, "limit of 64.0 MiB");
  check_refused(space.run({"info", "bomb.gz"}), 3, "limit of 64.0 MiB");
  check_refused(space.run({"info", "links"}), 3, "limit of 1.00 MiB");
  check_refused(space.run(get + Arguments{"--block-list", "bomb.gz"}), 3, "limit of 128 MiB");
  check_refused(space.run(get + Arguments{"--block-list", "/dev/zero"}), 3, "limit of 128 MiB");
  check_refused(space.run(get + Arguments{"--config", "/dev/zero"}), 3, "limit of 16.0 MiB");
  check_refused(space.run(get + Arguments{"--ring", "/dev/zero"}), 3, "limit of 16.0 MiB");
  rusage used{};
  ::getrusage(RUSAGE_CHILDREN, &used);
  CHECK(used.ru_maxrss * choker::kib < 1024 * choker::mib);
}

TEST_CASE("TOML that is nested without end is refused") {
  Workspace space;
  const std::string dotted = repeated(200'000, [](auto) { return "a."; }) + "a";
  for (const std::string& text :
       {"a = " + std::string(200'000, '['), dotted + " = 1", "[" + dotted + "]"}) {
    write_file(space / "deep.toml", text);
    check_refused(space.run({"info", std::string(40, 'a'), "--config", "deep.toml"}), 3, "line 1");
    check_refused(space.run({"ring", "status", "--ring", "deep.toml"}), 3, "line 1");
    check_refused(space.run({"lab", "run", "deep.toml", "--out", "out"}), 3, "deep.toml");
  }
}

}  // namespace
}  // namespace plexus::test
