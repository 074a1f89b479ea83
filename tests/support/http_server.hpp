// A web server to play a web seed, a tracker or a site with torrents.
#pragma once

#include <atomic>
#include <functional>
#include <string>
#include <thread>

#include "client/files.hpp"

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
};

class HttpServer {
 public:
  // The handler runs on another thread, one call at a time.
  explicit HttpServer(std::function<HttpReply(const HttpRequest&)> handler,
                      std::string host = "127.0.0.1");
  ~HttpServer();
  HttpServer(const HttpServer&) = delete;
  HttpServer& operator=(const HttpServer&) = delete;

  [[nodiscard]] std::string endpoint() const { return host_ + ":" + std::to_string(port_); }
  [[nodiscard]] std::string url(const std::string& path, const std::string& name = "") const {
    return "http://" + (name.empty() ? host_ : name) + ":" + std::to_string(port_) + path;
  }

 private:
  void serve();
  [[nodiscard]] std::string answer(const std::string& head, const std::string& from) const;

  std::function<HttpReply(const HttpRequest&)> handler_;
  std::string host_;
  client::Descriptor listener_;
  int port_ = 0;
  std::atomic<bool> stopping_ = false;
  std::thread thread_;
};

}  // namespace plexus::test
