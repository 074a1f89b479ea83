#include "client/source/fetch.hpp"

#include <algorithm>
#include <array>
#include <memory>
#include <sstream>

#include <curl/curl.h>
#include <fmt/core.h>

#include "client/failure.hpp"
#include "client/network/name_guard.hpp"
#include "client/options.hpp"
#include "client/quantities.hpp"
#include "client/source/link.hpp"
#include "client/text.hpp"
#include "protocol_ext/endpoint.hpp"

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

int ask_if_cancelled(void* options, curl_off_t, curl_off_t, curl_off_t, curl_off_t) {
  return static_cast<const FetchOptions*>(options)->cancelled() ? 1 : 0;
}

// Through the cookie jar, since CURLOPT_COOKIE would follow a redirect to any host.
void add_cookies(CURL* curl, const std::string& url, const std::string& cookies) {
  const std::unique_ptr<CURLU, void (*)(CURLU*)> parts(curl_url(), curl_url_cleanup);
  char* found = nullptr;
  curl_url_set(parts.get(), CURLUPART_URL, url.c_str(), 0);
  if (curl_url_get(parts.get(), CURLUPART_HOST, &found, 0) != CURLUE_OK) return;
  const std::unique_ptr<char, void (*)(void*)> host(found, curl_free);
  std::istringstream list(printable(cookies));
  for (std::string cookie; std::getline(list, cookie, ';');) {
    const std::string line =
        fmt::format("Set-Cookie: {}; domain={}; path=/", trim(cookie), host.get());
    curl_easy_setopt(curl, CURLOPT_COOKIELIST, line.c_str());
  }
}

// CURLOPT_INTERFACE would settle for the interface's address.
int bind_fetching_socket(void* interface, curl_socket_t socket, curlsocktype /*purpose*/) {
  return bind_to_interface(socket, *static_cast<const std::string*>(interface))
             ? CURL_SOCKOPT_OK
             : CURL_SOCKOPT_ERROR;
}

}  // namespace

FetchOptions fetch_options(const Options& options) {
  FetchOptions fetching{.route = options.route};
  if (options.timeout) fetching.patience = std::min(fetching.patience, *options.timeout);
  if (const auto own = options.own_address()) fetching.from_address = protocol_ext::to_string(*own);
  return fetching;
}

std::string fetch(const std::string& url, choker::Bytes limit, const FetchOptions& options) {
  require_interface(options.route.interface);
  const NameGuard names(options.route);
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
  add_cookies(curl.get(), url, options.cookies);
  set(CURLOPT_NOPROGRESS, options.cancelled ? 0L : 1L);
  set(CURLOPT_XFERINFOFUNCTION, &ask_if_cancelled);
  set(CURLOPT_XFERINFODATA, &options);
  set(CURLOPT_SOCKOPTFUNCTION, &bind_fetching_socket);
  set(CURLOPT_SOCKOPTDATA, &options.route.interface);
  const std::optional<Proxy>& proxy = options.route.proxy;
  if (proxy) {
    std::string address = proxy->name();
    replace_all(address, "socks5://", "socks5h://");  // which leaves names to the proxy
    set(CURLOPT_PROXY, address.c_str());
    set(CURLOPT_NOPROXY, "");  // whatever no_proxy says
    if (!proxy->user.empty()) {
      // libcurl unescapes these.
      set(CURLOPT_PROXYUSERNAME, percent_encode(proxy->user).c_str());
      set(CURLOPT_PROXYPASSWORD, percent_encode(proxy->password).c_str());
    }
  }

  const CURLcode result = curl_easy_perform(curl.get());
  if (!magnet.empty()) return magnet;
  if (result == CURLE_OK) return std::move(body.bytes);
  if (result == CURLE_WRITE_ERROR || result == CURLE_FILESIZE_EXCEEDED) {
    throw Failure(ExitCode::bad_input, fmt::format("the torrent from {} is over the limit of {}",
                                                   url_origin(url), format_size(limit)));
  }
  throw Failure(result == CURLE_URL_MALFORMAT ? ExitCode::bad_input : ExitCode::network,
                fmt::format("cannot fetch the torrent from {}{}: {}", url_origin(url),
                            proxy ? " through " + proxy->name() : "",
                            detail[0] != 0 ? detail.data() : curl_easy_strerror(result)));
}

}  // namespace plexus::client
