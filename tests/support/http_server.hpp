// A web server to play a web seed, a tracker or a site with torrents.
#pragma once

#include <array>
#include <chrono>
#include <functional>
#include <mutex>
#include <optional>
#include <ostream>
#include <set>
#include <string>
#include <thread>

#include "client/base/files.hpp"
#include "tests/support/certificate.hpp"

namespace plexus::test {

struct HttpRequest {
  std::string target;
  std::string from;  // the client's address
  std::string head;
};

struct HttpReply {
  std::string body;  // whole: the server cuts out a range that was asked for
  int status = 200;
  std::string headers;  // each with its CRLF
  bool raw = false;     // the body is all that is sent, and the connection stays open
  std::chrono::milliseconds delay{};
  std::optional<std::size_t> close_after;  // so many bytes of the body
  bool ignore_range = false;
};

HttpReply redirect_to(const std::string& location);

// How a server treats every request, whatever its handler replies.
enum class Manner : std::uint8_t {
  prompt,
  late,           // by `lateness`, unless a delay is given
  redirecting,    // to the path with a suffix, and the same query; the handler sees neither step
  closing_early,  // halfway through the first body for each path
  ignoring_ranges,
};

inline constexpr std::chrono::milliseconds lateness(200);

// For GENERATE(from_range(all_manners)).
inline constexpr std::array all_manners{Manner::prompt, Manner::late, Manner::redirecting,
                                        Manner::closing_early, Manner::ignoring_ranges};
std::ostream& operator<<(std::ostream& stream, Manner manner);

struct HttpOptions {
  Manner manner = Manner::prompt;
  bool https = false;
  // Half passes before the handler is called. As with a distant server, it is not called if the
  // client has left by then.
  std::chrono::milliseconds delay{};
  std::string host = "127.0.0.1";
};

class HttpServer {
 public:
  using Handler = std::function<HttpReply(const HttpRequest&)>;

  // The handler runs on other threads, one call at a time. A delay holds up no other connection.
  HttpServer(Handler handler, HttpOptions options);
  explicit HttpServer(Handler handler, std::string host = "127.0.0.1")
      : HttpServer(std::move(handler), HttpOptions{.host = std::move(host)}) {}

  [[nodiscard]] std::string endpoint() const { return options_.host + ":" + std::to_string(port_); }
  [[nodiscard]] std::string url(const std::string& path, const std::string& name = "") const;
  // For Workspace::trust(). Empty without HTTPS.
  [[nodiscard]] std::filesystem::path certificate() const;

 private:
  void accept_clients(const std::stop_token& stop);
  void serve(const std::stop_token& stop, int socket, const std::string& from);
  HttpReply reply_to(const std::string& head, const std::string& from);

  Handler handler_;
  HttpOptions options_;
  std::optional<Certificate> certificate_;
  client::Descriptor listener_;
  int port_ = 0;
  std::mutex handling_;
  std::set<std::string> paths_cut_short_;
  std::jthread thread_;
};

}  // namespace plexus::test
