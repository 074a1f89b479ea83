#include "client/engine/stream/file_server.hpp"

#include <algorithm>
#include <cstring>

#include <fmt/format.h>

#include "client/base/text.hpp"
#include "client/base/url.hpp"
#include "client/net/media_type.hpp"

namespace plexus::client {
namespace {

// The content is a stranger's. A document gets no origin and runs no script, nothing is fetched
// on its behalf, and no other page can load a file as code. Browsers play no video in a sandbox,
// and need none for it, since they are told not to guess the type.
HttpResponse as_strangers_content(const std::string& path) {
  HttpResponse response{.content_type = media_type(path)};
  for (const char* code : {"text/javascript", "text/css", "application/wasm"}) {
    if (response.content_type == code) response.content_type = "text/plain";
  }
  response.headers = {{"Content-Security-Policy",
                       std::string(is_playable(path) ? "media-src 'self'" : "sandbox") +
                           "; default-src 'none'; style-src 'unsafe-inline'; img-src data:"},
                      {"Cross-Origin-Resource-Policy", "same-origin"},
                      {"Referrer-Policy", "no-referrer"}};
  // Nor do they show a PDF in one.
  if (response.content_type == "application/pdf") {
    response.headers.emplace_back("Content-Disposition", "attachment");
  }
  return response;
}

// An info-hash fixes the content, so If-Range always holds.
HttpResponse file_response(Streams& streams, const Supply& supply, const ListedFile& file,
                           const std::string& range_header) {
  HttpResponse response = as_strangers_content(file.path);
  response.headers.emplace_back("Accept-Ranges", "bytes");
  response.headers.emplace_back("ETag", fmt::format("\"{}-{}\"", supply.hash, file.index));
  ByteRange range{0, file.size};
  if (asks_for_bytes(range_header)) {
    const auto asked = parse_byte_range(range_header, file.size);
    if (!asked) {
      return {
          .status = 416,
          .body = fmt::format("{} is no range within {} bytes\n", quote(range_header), file.size),
          .headers = {{"Content-Range", fmt::format("bytes */{}", file.size)}}};
    }
    range = *asked;
    response.status = 206;
    response.headers.emplace_back(
        "Content-Range", fmt::format("bytes {}-{}/{}", range.begin, range.end - 1, file.size));
  }
  response.source = streams.open(supply.hash, *supply.metadata, file, range);
  return response;
}

// Its addresses are relative, so they hold behind a proxy, and keep the password.
HttpResponse playlist_response(std::vector<ListedFile> files, const std::string& folder) {
  const auto plays = [](const ListedFile& file) { return is_playable(file.path); };
  if (std::ranges::any_of(files, plays)) std::erase_if(files, std::not_fn(plays));
  std::ranges::sort(files, [](const ListedFile& a, const ListedFile& b) {
    return ::strverscmp(a.path.c_str(), b.path.c_str()) < 0;  // episode 9 before episode 10
  });
  std::string list = "#EXTM3U\n";
  for (const ListedFile& file : files) {
    list +=
        fmt::format("#EXTINF:-1,{}\n{}\n", printable(file.path.substr(file.path.rfind('/') + 1)),
                    encoded_path(file.path.substr(folder.size())));
  }
  return {
      200, list, "audio/x-mpegurl", {{"Content-Disposition", "inline; filename=playlist.m3u8"}}};
}

}  // namespace

std::string encoded_path(const std::string& path) {
  std::string encoded = percent_encode(path);
  replace_all(encoded, "%2f", "/");
  return encoded;
}

HttpResponse serve_torrent_file(Streams& streams, const HttpRequest& request,
                                std::string_view path) {
  const std::size_t slash = std::min(path.find('/'), path.size());
  const std::optional<Supply> supply = streams.find(lower_case(path.substr(0, slash)));
  if (!supply) return {404, "no such torrent\n"};
  if (!supply->metadata) {
    return {.status = 503,
            .body = "the torrent's list of files has not come yet\n",
            .headers = {{"Retry-After", "5"}}};
  }
  const std::string name = percent_decode(path.substr(std::min(slash + 1, path.size())));
  const bool as_folder = path.ends_with('/');
  const std::string folder = as_folder || name.empty() ? name : name + "/";
  std::vector<ListedFile> below;
  for (ListedFile& file : supply->chosen_files()) {
    if (file.is_link) continue;
    if (file.path == name) return file_response(streams, *supply, file, request.range);
    if (file.path.starts_with(folder)) below.push_back(std::move(file));
  }
  if (below.empty()) return {404, "no such file among the chosen ones\n"};
  if (as_folder) return playlist_response(std::move(below), folder);
  return {.status = 302,
          .headers = {{"Location", fmt::format("./{}/", path.substr(path.rfind('/') + 1))}}};
}

}  // namespace plexus::client
