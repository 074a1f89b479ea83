#include "client/net/fetch.hpp"

#include <algorithm>

#include <fmt/format.h>

#include "client/base/failure.hpp"
#include "client/base/quantities.hpp"
#include "client/base/text.hpp"
#include "client/base/url.hpp"
#include "client/net/curl.hpp"
#include "client/net/name_guard.hpp"

namespace plexus::client {
namespace {

constexpr long most_redirects = 10;
constexpr int most_fetch_attempts = 3;

// Through the cookie jar, since CURLOPT_COOKIE would follow a redirect to any host.
void add_cookies(Curl& curl, const std::string& url, const std::string& cookies) {
  for (const std::string& cookie : split(printable(cookies), ';')) {
    curl.set(CURLOPT_COOKIELIST,
             fmt::format("Set-Cookie: {}; domain={}; path=/", trim(cookie), url_host(url)).c_str());
  }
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

bool was_cut_off(CURLcode result) {
  return result == CURLE_PARTIAL_FILE || result == CURLE_GOT_NOTHING || result == CURLE_RECV_ERROR;
}

}  // namespace

std::string fetch(const std::string& url, choker::Bytes limit, const FetchOptions& options) {
  require_interface(options.route.interface);
  const NameGuard names(options.route);
  Curl curl(options.route);
  std::string body;
  std::string magnet;
  curl.set(CURLOPT_FOLLOWLOCATION, 1L);
  curl.set(CURLOPT_MAXREDIRS, most_redirects);
  curl.set(CURLOPT_ACCEPT_ENCODING, "");
  curl.set(CURLOPT_FAILONERROR, 1L);
  curl.set(CURLOPT_MAXFILESIZE_LARGE, static_cast<curl_off_t>(limit));
  curl.set(CURLOPT_HEADERFUNCTION, &note_magnet_redirect);
  curl.set(CURLOPT_HEADERDATA, &magnet);
  add_cookies(curl, url, options.cookies);

  const auto deadline = std::chrono::steady_clock::now() + options.patience;
  CURLcode result = CURLE_GOT_NOTHING;
  for (int attempt = 0; attempt < most_fetch_attempts && was_cut_off(result); ++attempt) {
    const auto left = deadline - std::chrono::steady_clock::now();
    curl.set(CURLOPT_TIMEOUT_MS, std::max<long>(1, left / std::chrono::milliseconds(1)));
    body.clear();
    // It sees the bytes after decompression, so the limit holds for those.
    result = curl.perform(
        url, [&](std::string_view bytes) { return std::ssize(body.append(bytes)) <= limit; },
        options.cancelled);
  }
  if (!magnet.empty()) return magnet;
  if (result == CURLE_OK) return body;
  if (result == CURLE_WRITE_ERROR || result == CURLE_FILESIZE_EXCEEDED) {
    throw Failure(ExitCode::bad_input,
                  fmt::format("{} from {} is over the limit of {}", options.subject,
                              url_origin(url), format_size(limit)));
  }
  const std::optional<Proxy>& proxy = options.route.proxy;
  throw Failure(result == CURLE_URL_MALFORMAT ? ExitCode::bad_input : ExitCode::network,
                fmt::format("cannot fetch {} from {}{}: {}", options.subject, url_origin(url),
                            proxy ? " through " + proxy->name() : "", curl.describe(result)));
}

}  // namespace plexus::client
