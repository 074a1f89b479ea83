// Just enough HTTP for the tracker, the agents' reports and other clients' RPC.
#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>

#include "choker/address.hpp"

namespace plexus::lab {

struct HttpRequest {
  std::string target;
  std::string body;  // with one it is a POST
  std::map<std::string, std::string> headers;
};

struct HttpResponse {
  int status = 0;
  std::string body;
  std::map<std::string, std::string> headers;  // names in lower case
};

// Serves on a thread of its own until it is destroyed.
class HttpServer {
 public:
  // Gives the body; nothing means 404, and an exception 400.
  using Handler =
      std::function<std::optional<std::string>(const HttpRequest&, const choker::Address& from)>;

  // Port 0 is any free one.
  HttpServer(choker::Endpoint endpoint, Handler handler);
  ~HttpServer();

  [[nodiscard]] std::uint16_t port() const;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

// Throws client::Failure (network) if there is no answer within ten seconds.
HttpResponse http_call(const choker::Endpoint& server, const HttpRequest& request);

// Throws client::Failure (network).
choker::Address look_up_host(const std::string& name);

}  // namespace plexus::lab
