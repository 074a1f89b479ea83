// Who gets in. Pure but for the session id, which is random.
#pragma once

#include <deque>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "client/daemon/library/options.hpp"
#include "client/net/http_server.hpp"

namespace plexus::client::daemon {

// That of Transmission 4.1.0, by which its clients know to speak JSON-RPC.
inline constexpr const char* rpc_semantic_version = "6.0.0";

// From --rpc-password-file, or else the environment. Empty if neither is set. Throws Failure.
std::string read_password(const DaemonOptions& options);

class Gate {
 public:
  static constexpr int guesses_at_once = 10;
  static constexpr std::chrono::seconds guess_interval{30};
  static constexpr std::size_t most_guessers = 4096;

  // Throws Failure (usage) if the options reach beyond loopback and the password is empty.
  Gate(const DaemonOptions& options, const std::string& password);

  [[nodiscard]] const std::string& session_id() const { return session_id_; }
  // For every request: the Host header, then the password.
  std::optional<HttpResponse> refusal(const HttpRequest& request, choker::Time now);
  // For RPC. Another site's page can make a browser send a request, but cannot read this header.
  [[nodiscard]] std::optional<HttpResponse> session_refusal(const HttpRequest& request) const;

 private:
  [[nodiscard]] bool knows_host(const std::string& header) const;
  [[nodiscard]] bool matches(const std::string& authorization) const;
  [[nodiscard]] choker::Address client_of(const HttpRequest& request) const;
  bool is_new_guess(const std::string& authorization);
  choker::Address guesser(const choker::Address& from, choker::Time now);

  std::vector<std::string> hosts_;
  BlockList proxies_;
  std::string user_;
  std::string password_digest_;  // empty: no password
  std::string session_id_;
  std::map<choker::Address, choker::Time> forgiven_at_;  // when each one's guesses are forgotten
  std::deque<std::string> wrong_logins_;                 // digests of the latest
};

}  // namespace plexus::client::daemon
