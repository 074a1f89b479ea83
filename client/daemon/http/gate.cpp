#include "client/daemon/http/gate.hpp"

#include <algorithm>
#include <cstdlib>

#include <fmt/format.h>
#include <libtorrent/error_code.hpp>
#include <libtorrent/hasher.hpp>
#include <openssl/crypto.h>
#include <sys/random.h>

#include "client/base/failure.hpp"
#include "client/base/files.hpp"
#include "client/base/json.hpp"
#include "client/base/text.hpp"
#include "protocol_ext/endpoint.hpp"

namespace plexus::client::daemon {
namespace {

// Digests are all of one length, so comparing them does not tell a secret's length either.
std::string secret_digest(const std::string& secret) {
  return lt::hasher256("secret:" + secret).final().to_string();
}

bool has_digest(const std::string& offered, const std::string& digest) {
  return CRYPTO_memcmp(secret_digest(offered).data(), digest.data(), digest.size()) == 0;
}

std::string random_session_id() {
  std::string bytes(24, 0);
  if (::getrandom(bytes.data(), bytes.size(), 0) != std::ssize(bytes)) {
    throw Failure(ExitCode::other, "the system gives no random numbers");
  }
  return to_hex(bytes);
}

std::string name_in_host_header(const std::string& header) {
  if (header.starts_with('[')) return header.substr(1, header.find(']') - 1);
  std::string name = lower_case(header.substr(0, header.find(':')));
  if (name.ends_with('.')) name.pop_back();
  return name;
}

}  // namespace

std::string read_password(const DaemonOptions& options) {
  if (options.rpc_password_file.empty()) {
    const char* password = std::getenv(password_variable);
    return password != nullptr ? password : "";
  }
  std::string password = read_text_file(options.rpc_password_file);
  password.erase(std::min(password.find('\n'), password.size()));
  if (password.empty()) {
    throw Failure(ExitCode::bad_input,
                  options.rpc_password_file.string() + " has no password on its first line");
  }
  return password;
}

Gate::Gate(const DaemonOptions& options, const std::string& password)
    : proxies_(options.rpc_proxies),
      user_(options.rpc_user),
      password_digest_(password.empty() ? "" : secret_digest(password)),
      session_id_(random_session_id()) {
  for (const std::string& host : options.rpc_hosts) hosts_.push_back(name_in_host_header(host));
  if (!password.empty()) return;
  const bool on_loopback = protocol_ext::to_asio(options.rpc.address).is_loopback();
  if (on_loopback && user_.empty()) return;
  throw Failure(ExitCode::usage,
                fmt::format("{} needs a password: give --rpc-password-file FILE, or set {}",
                            on_loopback ? "--rpc-user"
                                        : "listening on " + protocol_ext::to_string(options.rpc),
                            password_variable));
}

// A page that rebinds its name to our address sends that name. It has no password to send.
bool Gate::knows_host(const std::string& header) const {
  if (hosts_.empty() && !password_digest_.empty()) return true;
  const std::string name = name_in_host_header(header);
  lt::error_code not_an_address;
  lt::make_address(name, not_an_address);
  return !not_an_address || name == "localhost" ||
         std::find(hosts_.begin(), hosts_.end(), name) != hosts_.end();
}

bool Gate::matches(const std::string& authorization) const {
  constexpr std::string_view scheme = "basic ";
  if (!lower_case(authorization).starts_with(scheme)) return false;
  const std::string pair = from_base64(authorization.substr(scheme.size())).value_or("");
  const std::size_t colon = pair.find(':');
  if (colon == std::string::npos) return false;
  const bool right_password = has_digest(pair.substr(colon + 1), password_digest_);
  const bool right_user = user_.empty() || has_digest(pair.substr(0, colon), secret_digest(user_));
  return right_password && right_user;
}

// Each proxy appends whom it heard from, so all before the last stranger is that stranger's word.
choker::Address Gate::client_of(const HttpRequest& request) const {
  choker::Address client = request.from;
  for (auto hops = split(request.forwarded_for, ','); !hops.empty() && proxies_.blocks(client);
       hops.pop_back()) {
    const auto hop = read_address_range(hops.back());
    if (!hop) break;
    client = hop->first;
  }
  return client;
}

// To try the same login again tells nothing, and a client with an old password does so for ever.
bool Gate::is_new_guess(const std::string& authorization) {
  std::string digest = secret_digest(authorization);
  if (std::ranges::count(wrong_logins_, digest) > 0) return false;
  if (wrong_logins_.size() == most_guessers) wrong_logins_.pop_front();
  wrong_logins_.push_back(std::move(digest));
  return true;
}

// When the table is full, newcomers share one entry: more addresses buy no more guesses.
choker::Address Gate::guesser(const choker::Address& from, choker::Time now) {
  if (forgiven_at_.size() < most_guessers || forgiven_at_.contains(from.host())) return from.host();
  std::erase_if(forgiven_at_, [&](const auto& entry) { return entry.second <= now; });
  const bool spared =
      forgiven_at_.size() < most_guessers || from.scope() == choker::Scope::loopback;
  return spared ? from.host() : choker::Address();
}

std::optional<HttpResponse> Gate::refusal(const HttpRequest& request, choker::Time now) {
  if (!knows_host(request.host)) {
    return HttpResponse{421, "this host name is not known here; allow it with --rpc-host\n"};
  }
  if (password_digest_.empty()) return std::nullopt;
  HttpResponse challenge{.status = 401,
                         .body = "a password is needed\n",
                         .headers = {{"WWW-Authenticate", "Basic realm=\"Transmission\""}}};
  if (request.authorization.empty()) return challenge;  // browsers first try without

  const choker::Address who = guesser(client_of(request), now);
  const auto known = forgiven_at_.find(who);
  const choker::Time forgiven = known == forgiven_at_.end() ? now : std::max(now, known->second);
  if (const auto wait = forgiven - now - (guesses_at_once - 1) * guess_interval; wait.count() > 0) {
    const auto seconds = std::chrono::ceil<std::chrono::seconds>(wait).count();
    return HttpResponse{.status = 429,
                        .body = "too many wrong passwords; try again later\n",
                        .headers = {{"Retry-After", std::to_string(seconds)}}};
  }
  if (matches(request.authorization)) return std::nullopt;
  if (is_new_guess(request.authorization)) forgiven_at_[who] = forgiven + guess_interval;
  return challenge;
}

std::optional<HttpResponse> Gate::session_refusal(const HttpRequest& request) const {
  if (has_digest(request.session_id, secret_digest(session_id_))) return std::nullopt;
  // Many scripts take the id from the body, where Transmission puts it in this form.
  return HttpResponse{.status = 409,
                      .body = fmt::format("<p>Send the request again with this header:</p>"
                                          "<p><code>{}: {}</code></p>",
                                          session_id_header, session_id_),
                      .content_type = "text/html; charset=utf-8",
                      .headers = {{session_id_header, session_id_},
                                  {"X-Transmission-Rpc-Version", rpc_semantic_version}}};
}

}  // namespace plexus::client::daemon
