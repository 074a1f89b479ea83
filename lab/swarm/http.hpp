// The client's HTTP server on a thread of its own, for the tracker and the agents' reports.
#pragma once

#include <thread>

#include "client/net/http_server.hpp"

namespace plexus::lab {

class BackgroundServer {
 public:
  // Gives the body; nothing means 404, and an exception 400.
  using Handler = std::function<std::optional<std::string>(const client::HttpRequest&)>;

  // Port 0 is any free one.
  BackgroundServer(const choker::Endpoint& endpoint, const Handler& handler)
      : server_(endpoint, {.connections = 4096}), port_(server_.endpoint().port) {
    const auto serve = [handler](const client::HttpRequest& request,
                                 const client::Respond& respond) {
      try {
        const auto body = handler(request);
        respond({body ? 200 : 404, body.value_or("")});
      } catch (const std::exception& error) {
        respond({400, error.what()});
      }
    };
    server_.set_handler({[](const auto&) { return std::nullopt; }, serve});
    thread_ = std::jthread([this](const std::stop_token& stop) {
      while (!stop.stop_requested()) server_.poll(std::chrono::milliseconds(50));
    });
  }

  [[nodiscard]] std::uint16_t port() const { return port_; }

 private:
  client::HttpServer server_;
  std::uint16_t port_;
  std::jthread thread_;
};

}  // namespace plexus::lab
