#include "client/net/web_client.hpp"

#include <charconv>
#include <cstring>

#include <fmt/format.h>
#include <libtorrent/error_code.hpp>

#include "client/base/text.hpp"
#include "client/base/url.hpp"
#include "client/net/curl.hpp"
#include "protocol_ext/endpoint.hpp"

namespace plexus::client {
namespace {

constexpr int most_web_redirects = 10;
constexpr choker::Bytes longest_unwanted_body = 64 * choker::kib;
constexpr std::chrono::seconds longest_retry_after = std::chrono::hours(1);

std::optional<choker::Bytes> number_after(std::string_view text, std::string_view marks) {
  const std::size_t mark = marks.empty() ? 0 : text.find_first_of(marks);
  if (mark == std::string_view::npos) return std::nullopt;
  text = trim(text.substr(mark + (marks.empty() ? 0 : 1)));
  choker::Bytes number = -1;
  std::from_chars(text.data(), text.data() + text.size(), number);
  return number >= 0 && number < choker::unlimited / 2 ? std::optional(number) : std::nullopt;
}

WebClient::Place place_of_body(const Curl& curl) {
  if (curl.status() == 200) return {0, number_after(curl.header("Content-Length"), "")};
  const std::string range = curl.header("Content-Range");
  const auto offset = number_after(range, " =");
  if (!offset) throw WebTrouble("sends a part without saying which");
  return {*offset, number_after(range, "/"), true};
}

WebTrouble trouble_of_status(const Curl& curl) {
  WebTrouble trouble(fmt::format("answers with HTTP status {}", curl.status()), curl.status());
  const std::string wait = curl.header("Retry-After");
  const std::time_t date = curl_getdate(wait.c_str(), nullptr);
  const std::chrono::seconds seconds(
      number_after(wait, "").value_or(date < 0 ? 0 : date - std::time(nullptr)));
  trouble.retry_after = std::min(seconds, longest_retry_after);
  return trouble;
}

std::optional<choker::Address> address_in(std::string host) {
  std::erase_if(host, [](char sign) { return sign == '[' || sign == ']'; });
  lt::error_code is_name;
  const lt::address address = lt::make_address(host, is_name);
  return is_name ? std::nullopt : std::optional(protocol_ext::from_asio(address));
}

}  // namespace

WebClient::WebClient(const Route& route, std::shared_ptr<const BlockList> blocked)
    : curl_(std::make_unique<Curl>(route)),
      blocked_(std::move(blocked)),
      proxied_(route.proxy.has_value()) {
  curl_->set(CURLOPT_LOW_SPEED_LIMIT, 1L);
  curl_->set(CURLOPT_LOW_SPEED_TIME, 30L);
  if (proxied_) return;
  curl_->set(CURLOPT_PROXY, "");  // the environment's would hide the server's address
  // Before each new connection, and before each request, since that may reuse one.
  const curl_opensocket_callback open = [](void* self, curlsocktype, curl_sockaddr* to) {
    auto& client = *static_cast<WebClient*>(self);
    lt::tcp::endpoint server;
    std::memcpy(server.data(), &to->addr, std::min<std::size_t>(to->addrlen, server.capacity()));
    client.objection_ = client.objection_to(protocol_ext::from_asio(server.address()));
    if (!client.objection_.empty()) return CURL_SOCKET_BAD;
    return ::socket(to->family, to->socktype | SOCK_CLOEXEC, to->protocol);
  };
  const curl_prereq_callback send = [](void* self, char* server, char*, int, int) {
    auto& client = *static_cast<WebClient*>(self);
    const choker::Address address = address_in(server).value_or(choker::Address());
    client.objection_ = client.objection_to(address);
    client.been_outside_ = client.been_outside_ || address.scope() == choker::Scope::global;
    return client.objection_.empty() ? CURL_PREREQFUNC_OK : CURL_PREREQFUNC_ABORT;
  };
  curl_->set(CURLOPT_OPENSOCKETFUNCTION, open);
  curl_->set(CURLOPT_OPENSOCKETDATA, this);
  curl_->set(CURLOPT_PREREQFUNCTION, send);
  curl_->set(CURLOPT_PREREQDATA, this);
}

WebClient::~WebClient() = default;

std::string WebClient::objection_to(const choker::Address& address) {
  if (blocked_->blocks(address)) return "is on a block list";
  if (address.scope() == choker::Scope::global) return {};
  if (been_outside_) return "redirects from the Internet to the local network";
  return has_query_ ? "is on the local network, where a URL may have no query" : "";
}

// Behind a proxy, the URL is all that we know of where a request goes.
void WebClient::check_host(const std::string& url) {
  const std::string host = lower_case(url_host(url));
  if (host.empty()) throw WebTrouble("has no HTTP or HTTPS URL");
  if (!proxied_) return;
  const bool is_here = host == "localhost" || host.ends_with(".localhost");
  const auto address = address_in(is_here ? "127.0.0.1" : host);
  if (const std::string text = address ? objection_to(*address) : ""; !text.empty()) {
    throw WebTrouble(text);
  }
  been_outside_ = been_outside_ || !address || address->scope() == choker::Scope::global;
}

void WebClient::get(std::string url, std::optional<Range> range, const Take& take,
                    const Cancelled& cancelled) {
  const std::string asked = range ? fmt::format("{}-{}", range->from, range->to - 1) : "";
  curl_->set(CURLOPT_RANGE, range ? asked.c_str() : nullptr);
  url = escape_stray_bytes(url);
  been_outside_ = false;
  for (int redirects = 0; redirects <= most_web_redirects; ++redirects) {
    has_query_ = url.find('?') != std::string::npos;
    objection_.clear();
    check_host(url);
    std::optional<Place> place;
    std::exception_ptr thrown;  // which must not pass through libcurl
    choker::Bytes unwanted = 0;
    const auto has_data = [&] { return curl_->status() == 200 || curl_->status() == 206; };
    const auto on_bytes = [&](std::string_view bytes) {
      if (!has_data()) return (unwanted += std::ssize(bytes)) < longest_unwanted_body;
      try {
        if (!place) place = place_of_body(*curl_);
        const bool goes_on = take(*place, bytes);
        place->offset += std::ssize(bytes);
        return goes_on;
      } catch (...) {
        thrown = std::current_exception();
        return false;
      }
    };
    const CURLcode result = curl_->perform(url, on_bytes, cancelled);
    if (thrown) std::rethrow_exception(thrown);
    if (cancelled()) return;
    if (result != CURLE_OK && result != CURLE_WRITE_ERROR) {
      throw WebTrouble(objection_.empty() ? fmt::format("failed ({})", curl_->describe(result))
                                          : objection_);
    }
    if (has_data()) return;
    const std::string location = curl_->header("Location");
    if (curl_->status() / 100 != 3 || location.empty()) throw trouble_of_status(*curl_);
    url = resolve_url(url, location);
  }
  throw WebTrouble("redirects too often");
}

std::string WebClient::get_all(const std::string& url, choker::Bytes limit,
                               const Cancelled& cancelled) {
  std::string body;
  curl_->set(CURLOPT_ACCEPT_ENCODING, "");
  curl_->set(CURLOPT_TIMEOUT, 120L);
  const auto collect = [&](const Place& /*place*/, std::string_view bytes) {
    if (std::ssize(body.append(bytes)) > limit)
      throw WebTrouble("sends an answer that is too long");
    return true;
  };
  get(url, std::nullopt, collect, cancelled);
  return body;
}

std::string WebClient::ask_tracker(std::string url, const Cancelled& cancelled) {
  curl_->set(CURLOPT_ACCEPT_ENCODING, "");
  curl_->set(CURLOPT_TIMEOUT, 15L);
  for (int redirects = 0; redirects <= most_web_redirects; ++redirects) {
    std::string body;
    check_host(url);
    const auto collect = [&](std::string_view bytes) {
      return std::ssize(body.append(bytes)) < longest_unwanted_body;
    };
    curl_->perform(url, collect, cancelled);
    if (curl_->status() / 100 != 3) return body;
    url = resolve_url(url, curl_->header("Location"));
  }
  throw WebTrouble("redirects too often");
}

}  // namespace plexus::client
