// An HTTP server that runs inside its owner's loop, and bounds all that a client can make it hold.
#pragma once

#include <chrono>
#include <functional>
#include <memory>
#include <optional>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "choker/address.hpp"
#include "choker/units.hpp"

namespace plexus::client {

inline constexpr const char* session_id_header = "X-Transmission-Session-Id";

struct HttpRequest {
  choker::Address from;
  std::string method;
  std::string path;   // without its query, and not decoded
  std::string query;  // with its "?"
  std::string host;
  std::string authorization;
  std::string session_id;
  std::string accept_encoding;
  std::string forwarded_for;  // all such headers, joined by commas
  std::string body;
  std::string range;
};

struct HttpError : std::runtime_error {
  HttpError(int code, const std::string& cause) : std::runtime_error(cause), status(code) {}
  int status;
};

// A body that is too large to hold, or is not all there yet. It is asked for bytes only when the
// client has room for some, and again for those that did not fit, so a slow client costs no memory.
class HttpSource {
 public:
  virtual ~HttpSource() = default;
  [[nodiscard]] virtual choker::Bytes size() const = 0;
  // Some bytes from there on. If it gives none, each poll() asks again. An HttpError becomes the
  // response if no byte has come yet, and otherwise ends the connection.
  virtual std::string read(choker::Bytes offset) = 0;
};

struct HttpResponse {
  int status = 200;
  std::string body;
  std::string content_type = "text/plain; charset=utf-8";
  std::vector<std::pair<std::string, std::string>> headers;
  std::shared_ptr<HttpSource> source;  // in place of the body
};

using Respond = std::function<void(HttpResponse)>;

struct HttpHandler {
  // Asked before the body is read, so that those who are refused cannot send much of one.
  std::function<std::optional<HttpResponse>(const HttpRequest&)> refusal;
  // Responds once, at once or later.
  std::function<void(const HttpRequest&, const Respond&)> serve;
};

struct HttpLimits {
  choker::Bytes header = 16 * choker::kib;
  choker::Bytes body = 96 * choker::mib;  // the largest torrent, in base64
  choker::Bytes all_bodies = 192 * choker::mib;
  std::size_t connections = 256;
  choker::Duration patience = std::chrono::seconds(30);  // for a whole header, idle time included
  choker::Rate slowest{32.0 * choker::kib};              // a body earns more time at this rate
  choker::Duration pause = std::chrono::hours(3);        // in reading a source, as a player makes
};

class HttpServer {
 public:
  // Throws Failure (network) if it cannot listen.
  explicit HttpServer(const choker::Endpoint& endpoint, const HttpLimits& limits = {});
  ~HttpServer();
  HttpServer(const HttpServer&) = delete;
  HttpServer& operator=(const HttpServer&) = delete;

  [[nodiscard]] choker::Endpoint endpoint() const;
  // Set it before the first poll().
  void set_handler(HttpHandler handler);
  // Does what is ready, waiting at most this long for the first of it.
  void poll(choker::Duration patience);
  // Ends that wait. Any thread may call it.
  void wake();

 private:
  struct State;
  class Connection;
  std::unique_ptr<State> state_;
};

}  // namespace plexus::client
