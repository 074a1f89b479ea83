// A running daemon, and the ways in which people talk to one.
#pragma once

#include <map>
#include <optional>
#include <string>

#include "client/base/files.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/content.hpp"
#include "tests/support/network.hpp"
#include "tests/support/program.hpp"

namespace plexus::test {

struct Answer {
  int status = 0;                              // 0: the connection ended without one
  std::map<std::string, std::string> headers;  // by their names in lower case
  std::string body;
};

// One TCP connection to a port on 127.0.0.1, with nothing between the test and the bytes.
class Wire {
 public:
  explicit Wire(int port);
  bool send(std::string_view bytes);
  Answer receive();
  // Without waiting.
  [[nodiscard]] bool is_closed() const;

 private:
  client::Descriptor socket_;
  std::string unread_;
};

// `headers` has whole lines, and may replace Host.
std::string http_request(const std::string& method, const std::string& path,
                         const std::string& headers = "", const std::string& body = "");

enum Status : std::uint8_t { stopped = 0, download_wait = 3, downloading = 4, seeding = 6 };

// Keeps its state in state/ and its data in copy/, has discovery off, and listens on loopback.
class Daemon {
 public:
  explicit Daemon(Workspace& space, const Arguments& options = {});

  [[nodiscard]] int port() const { return port_; }
  [[nodiscard]] std::string rpc_address() const { return "127.0.0.1:" + std::to_string(port_); }
  Running& process() { return process_; }
  [[nodiscard]] Answer http(const std::string& request) const;
  // With the session id.
  Answer post(const std::string& body);
  // The whole reply; null if none came.
  Json reply(const std::string& method, const Json& arguments = Json::object());
  // The reply's arguments. Throws unless it tells of success.
  Json call(const std::string& method, const Json& arguments = Json::object());

  // Adds NAME.torrent, and gives its id.
  int add(const std::string& name = "album", Json arguments = Json::object());
  Json get(const Json& id, const std::string& field);
  // One value for each torrent.
  Json list(const std::string& field);
  // Throws, with what the daemon has said, if the field does not come to have the value.
  void await(const Json& id, const std::string& field, const Json& value);
  // transmission-remote's output. Throws if it fails.
  std::string remote(const Arguments& arguments);

 private:
  Workspace& space_;
  Running process_;
  int port_;
  std::string session_id_;
};

}  // namespace plexus::test
