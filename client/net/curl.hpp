// libcurl, kept to the user's route. Every HTTP request of our own goes through one of these.
#pragma once

#include <array>
#include <functional>
#include <memory>
#include <string>
#include <string_view>

#include <curl/curl.h>

#include "client/net/route.hpp"

namespace plexus::client {

// For one thread at a time. It keeps its connections from one request to the next.
class Curl {
 public:
  // False from the first ends the request. The second is asked ten times a second.
  using TakeBytes = std::function<bool(std::string_view)>;
  using Cancelled = std::function<bool()>;

  explicit Curl(Route route);
  Curl(const Curl&) = delete;
  Curl& operator=(const Curl&) = delete;

  template <typename Value>
  void set(CURLoption option, Value value) {
    curl_easy_setopt(easy_.get(), option, value);
  }
  // Of the last answer; empty if it has none.
  [[nodiscard]] std::string header(const char* name) const;
  [[nodiscard]] int status() const;

  CURLcode perform(const std::string& url, const TakeBytes& take, const Cancelled& cancelled = {});
  [[nodiscard]] std::string describe(CURLcode result) const;

 private:
  Route route_;
  std::array<char, CURL_ERROR_SIZE> detail_{};
  std::unique_ptr<CURLM, CURLMcode (*)(CURLM*)> multi_{curl_multi_init(), curl_multi_cleanup};
  std::unique_ptr<CURL, void (*)(CURL*)> easy_{curl_easy_init(), curl_easy_cleanup};
};

// Empty if it is no URL.
std::string url_host(const std::string& url);
// A Location header's URL, with what may not stand in one escaped. Empty if it is none.
std::string resolve_url(const std::string& base, const std::string& reference);

}  // namespace plexus::client
