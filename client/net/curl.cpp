#include "client/net/curl.hpp"

#include <cstdlib>
#include <filesystem>

#include "client/base/failure.hpp"
#include "client/base/text.hpp"
#include "client/base/url.hpp"
#include "protocol_ext/endpoint.hpp"

namespace plexus::client {
namespace {

// CURLOPT_INTERFACE would settle for the interface's address.
int bind_curl_socket(void* interface, curl_socket_t socket, curlsocktype /*purpose*/) {
  return bind_to_interface(socket, *static_cast<const std::string*>(interface))
             ? CURL_SOCKOPT_OK
             : CURL_SOCKOPT_ERROR;
}

std::size_t hand_on_bytes(char* data, std::size_t /*one*/, std::size_t size, void* take) {
  return (*static_cast<const Curl::TakeBytes*>(take))({data, size}) ? size : 0;
}

std::string part_of_url(std::initializer_list<std::string> steps, CURLUPart part) {
  const std::unique_ptr<CURLU, void (*)(CURLU*)> url(curl_url(), curl_url_cleanup);
  for (const std::string& step : steps) {
    if (curl_url_set(url.get(), CURLUPART_URL, escape_stray_bytes(step).c_str(), 0) != CURLUE_OK) {
      return {};
    }
  }
  char* found = nullptr;
  if (curl_url_get(url.get(), part, &found, 0) != CURLUE_OK) return {};
  return std::unique_ptr<char, void (*)(void*)>(found, curl_free).get();
}

}  // namespace

Curl::Curl(Route route) : route_(std::move(route)) {
  if (!easy_ || !multi_) throw Failure(ExitCode::other, "cannot start libcurl");
  set(CURLOPT_PROTOCOLS_STR, "http,https");
  set(CURLOPT_COOKIEFILE, "");  // in memory, from one redirect to the next
  set(CURLOPT_USERAGENT, "Plexus/" PLEXUS_VERSION);
  set(CURLOPT_NOSIGNAL, 1L);
  set(CURLOPT_CONNECTTIMEOUT, 30L);
  set(CURLOPT_ERRORBUFFER, detail_.data());
  set(CURLOPT_WRITEFUNCTION, &hand_on_bytes);
  set(CURLOPT_SOCKOPTFUNCTION, &bind_curl_socket);
  set(CURLOPT_SOCKOPTDATA, &route_.interface);
  // OpenSSL obeys these for libtorrent's trackers, and libcurl does not look at them.
  if (const char* folder = std::getenv("SSL_CERT_DIR")) set(CURLOPT_CAPATH, folder);
  if (const char* file = std::getenv("SSL_CERT_FILE")) {
    if (std::error_code ignored; std::filesystem::is_regular_file(file, ignored)) {
      set(CURLOPT_CAINFO, file);
    }
  }
  if (route_.from)
    set(CURLOPT_INTERFACE, ("host!" + protocol_ext::to_string(*route_.from)).c_str());
  if (!route_.proxy) return;
  std::string address = route_.proxy->name();
  replace_all(address, "socks5://", "socks5h://");  // which leaves names to the proxy
  set(CURLOPT_PROXY, address.c_str());
  set(CURLOPT_NOPROXY, "");  // whatever no_proxy says
  if (route_.proxy->user.empty()) return;
  // libcurl unescapes these.
  set(CURLOPT_PROXYUSERNAME, percent_encode(route_.proxy->user).c_str());
  set(CURLOPT_PROXYPASSWORD, percent_encode(route_.proxy->password).c_str());
}

std::string Curl::header(const char* name) const {
  curl_header* found = nullptr;
  return curl_easy_header(easy_.get(), name, 0, CURLH_HEADER, -1, &found) == CURLHE_OK
             ? found->value
             : "";
}

int Curl::status() const {
  long code = 0;
  curl_easy_getinfo(easy_.get(), CURLINFO_RESPONSE_CODE, &code);
  return static_cast<int>(code);
}

CURLcode Curl::perform(const std::string& url, const TakeBytes& take, const Cancelled& cancelled) {
  set(CURLOPT_URL, url.c_str());
  set(CURLOPT_WRITEDATA, &take);
  detail_[0] = 0;
  curl_multi_add_handle(multi_.get(), easy_.get());
  int running = 1;
  while (curl_multi_perform(multi_.get(), &running) == CURLM_OK && running > 0 &&
         !(cancelled && cancelled())) {
    curl_multi_poll(multi_.get(), nullptr, 0, 100, nullptr);
  }
  const CURLMsg* message = curl_multi_info_read(multi_.get(), &running);
  const CURLcode result = message != nullptr ? message->data.result : CURLE_ABORTED_BY_CALLBACK;
  curl_multi_remove_handle(multi_.get(), easy_.get());
  return result;
}

std::string Curl::describe(CURLcode result) const {
  return detail_[0] != 0 ? detail_.data() : curl_easy_strerror(result);
}

std::string url_host(const std::string& url) { return part_of_url({url}, CURLUPART_HOST); }

std::string resolve_url(const std::string& base, const std::string& reference) {
  return part_of_url({base, reference}, CURLUPART_URL);
}

}  // namespace plexus::client
