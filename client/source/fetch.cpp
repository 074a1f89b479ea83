#include "client/source/fetch.hpp"

#include <algorithm>
#include <array>
#include <memory>

#include <curl/curl.h>
#include <fmt/core.h>

#include "client/failure.hpp"
#include "client/quantities.hpp"
#include "client/source/link.hpp"
#include "client/text.hpp"

namespace plexus::client {
namespace {

constexpr long most_redirects = 10;

struct FetchedBody {
  std::string bytes;
  choker::Bytes limit = 0;
};

// Sees the bytes after decompression, so the limit holds for those.
std::size_t collect_body(char* data, std::size_t /*one*/, std::size_t size, void* target) {
  auto& body = *static_cast<FetchedBody*>(target);
  if (static_cast<choker::Bytes>(body.bytes.size() + size) > body.limit) return 0;
  body.bytes.append(data, size);
  return size;
}

// Indexers answer some downloads with a redirect to a magnet link, which curl cannot follow.
std::size_t note_magnet_redirect(char* data, std::size_t /*one*/, std::size_t size, void* target) {
  constexpr std::string_view name = "location:";
  const std::string_view header(data, size);
  if (!lower_case(header).starts_with(name)) return size;
  const std::string_view location = trim(header.substr(name.size()));
  if (!lower_case(location).starts_with("magnet:")) return size;
  *static_cast<std::string*>(target) = location;
  return 0;
}

}  // namespace

std::string fetch(const std::string& url, choker::Bytes limit, const FetchOptions& options) {
  const std::unique_ptr<CURL, void (*)(CURL*)> curl(curl_easy_init(), curl_easy_cleanup);
  if (!curl) throw Failure(ExitCode::other, "cannot start libcurl");
  const auto set = [&](CURLoption option, auto value) {
    curl_easy_setopt(curl.get(), option, value);
  };
  FetchedBody body{.limit = limit};
  std::string magnet;
  std::array<char, CURL_ERROR_SIZE> detail{};
  const auto patience = std::chrono::duration_cast<std::chrono::milliseconds>(options.patience);

  set(CURLOPT_URL, url.c_str());
  set(CURLOPT_PROTOCOLS_STR, "http,https");
  set(CURLOPT_FOLLOWLOCATION, 1L);
  set(CURLOPT_MAXREDIRS, most_redirects);
  set(CURLOPT_ACCEPT_ENCODING, "");
  set(CURLOPT_COOKIEFILE, "");  // in memory, from one redirect to the next
  set(CURLOPT_USERAGENT, "Plexus/" PLEXUS_VERSION);
  set(CURLOPT_FAILONERROR, 1L);
  set(CURLOPT_NOSIGNAL, 1L);
  set(CURLOPT_CONNECTTIMEOUT, 30L);
  set(CURLOPT_TIMEOUT_MS, std::max<long>(1, patience.count()));
  set(CURLOPT_MAXFILESIZE_LARGE, static_cast<curl_off_t>(limit));
  set(CURLOPT_ERRORBUFFER, detail.data());
  set(CURLOPT_WRITEFUNCTION, &collect_body);
  set(CURLOPT_WRITEDATA, &body);
  set(CURLOPT_HEADERFUNCTION, &note_magnet_redirect);
  set(CURLOPT_HEADERDATA, &magnet);
  if (!options.from_address.empty()) {
    set(CURLOPT_INTERFACE, ("host!" + options.from_address).c_str());
  }

  const CURLcode result = curl_easy_perform(curl.get());
  if (!magnet.empty()) return magnet;
  if (result == CURLE_OK) return std::move(body.bytes);
  if (result == CURLE_WRITE_ERROR || result == CURLE_FILESIZE_EXCEEDED) {
    throw Failure(ExitCode::bad_input, fmt::format("the torrent from {} is over the limit of {}",
                                                   url_origin(url), format_size(limit)));
  }
  throw Failure(result == CURLE_URL_MALFORMAT ? ExitCode::bad_input : ExitCode::network,
                fmt::format("cannot fetch the torrent from {}: {}", url_origin(url),
                            detail[0] != 0 ? detail.data() : curl_easy_strerror(result)));
}

}  // namespace plexus::client
