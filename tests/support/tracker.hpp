// A tracker that records what it is told.
#pragma once

#include <chrono>
#include <functional>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "tests/support/http_server.hpp"
#include "tests/support/udp_server.hpp"

namespace plexus::test {

struct Announce {
  std::string event;  // "started", "completed", "stopped" or empty
  std::int64_t uploaded = 0;
  std::int64_t downloaded = 0;
  std::int64_t left = 0;
  std::string info_hash;  // in lower-case hex
  std::string peer_id;
  int port = 0;
};

struct TrackerOptions {
  std::string scheme = "http";     // or "https" or "udp"
  Manner manner = Manner::prompt;  // over UDP, only `late` makes a difference
  // For each answer. Over HTTP, a client that leaves within the first half is not heard.
  std::chrono::milliseconds delay{};
  std::vector<std::string> peers;  // ADDR:PORT
  // May give another reply than the list of peers. Not asked over UDP.
  std::function<std::optional<HttpReply>(const Announce&)> reply;
  std::string host = "127.0.0.1";
};

class Tracker {
 public:
  explicit Tracker(TrackerOptions options = {});

  [[nodiscard]] std::string url() const;
  // For Workspace::trust(). Empty without HTTPS.
  [[nodiscard]] std::filesystem::path certificate() const;

  void set_peers(std::vector<std::string> peers);
  [[nodiscard]] std::vector<Announce> heard() const;
  [[nodiscard]] std::vector<Announce> heard(const std::string& event) const;

 private:
  // Gives the peers in compact form.
  std::string record(const Announce& announce);
  HttpReply answer_http(const HttpRequest& request);
  std::string answer_udp(const std::string& request);

  mutable std::mutex mutex_;
  TrackerOptions options_;
  std::vector<Announce> heard_;
  std::optional<HttpServer> http_;
  std::optional<UdpServer> udp_;
};

}  // namespace plexus::test
