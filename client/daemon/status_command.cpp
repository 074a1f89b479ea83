// `plexus status`, a client of a running daemon.
#include <climits>
#include <memory>

#include <curl/curl.h>
#include <fmt/core.h>

#include "client/commands/commands.hpp"
#include "client/daemon/encoding.hpp"
#include "client/daemon/http/gate.hpp"
#include "client/display/display.hpp"
#include "client/display/layout.hpp"
#include "client/exact_json.hpp"
#include "client/failure.hpp"
#include "client/text.hpp"
#include "protocol_ext/endpoint.hpp"

namespace plexus::client::daemon {
namespace {

constexpr std::size_t largest_status = 256 * choker::mib;

std::size_t collect_status(char* data, std::size_t /*one*/, std::size_t size, void* target) {
  auto& body = *static_cast<std::string*>(target);
  body.append(data, size);
  return body.size() <= largest_status ? size : 0;
}

// The first request only learns the session id.
std::string ask_for_status(const Options& options, const std::string& where) {
  const std::unique_ptr<CURL, void (*)(CURL*)> curl(curl_easy_init(), curl_easy_cleanup);
  if (!curl) throw Failure(ExitCode::other, "cannot start libcurl");
  const auto set = [&](CURLoption option, auto value) {
    curl_easy_setopt(curl.get(), option, value);
  };
  std::string body;
  const auto post = [&] {
    body.clear();
    if (const CURLcode result = curl_easy_perform(curl.get()); result != CURLE_OK) {
      throw Failure(ExitCode::network,
                    fmt::format("no daemon answers at {}: {}", where, curl_easy_strerror(result)));
    }
    long status = 0;
    curl_easy_getinfo(curl.get(), CURLINFO_RESPONSE_CODE, &status);
    return status;
  };
  set(CURLOPT_URL, ("http://" + where + "/transmission/rpc").c_str());
  set(CURLOPT_PROXY, "");
  set(CURLOPT_TIMEOUT, 60L);
  set(CURLOPT_POSTFIELDS, R"({"method":"plexus-status"})");
  set(CURLOPT_WRITEFUNCTION, &collect_status);
  set(CURLOPT_WRITEDATA, &body);
  if (const std::string password = read_password(options); !password.empty()) {
    set(CURLOPT_USERNAME, options.rpc_user.c_str());
    set(CURLOPT_PASSWORD, password.c_str());
  }

  long status = post();
  curl_header* id = nullptr;
  if (status == 409 &&
      curl_easy_header(curl.get(), session_id_header, 0, CURLH_HEADER, -1, &id) == CURLHE_OK) {
    const std::unique_ptr<curl_slist, void (*)(curl_slist*)> headers(
        curl_slist_append(nullptr, fmt::format("{}: {}", session_id_header, id->value).c_str()),
        curl_slist_free_all);
    set(CURLOPT_HTTPHEADER, headers.get());
    status = post();
  }
  if (status == 200) return body;
  throw Failure(ExitCode::network,
                status == 401
                    ? fmt::format("the daemon at {} wants its password: give "
                                  "--rpc-password-file FILE, or set {}",
                                  where, password_variable)
                    : fmt::format("{} answered {}: {}", where, status, quote(trim(body))));
}

TransferStatus peers_in(const Json& torrent) {
  TransferStatus status{.pieces = exactly<int>(torrent.at("pieces"))};
  for (const Json& peer : torrent.at("peers")) {
    protocol_ext::PeerReport report{
        .endpoint = parse_endpoint(peer.at("address").get<std::string>()),
        .client = peer.at("client"),
        .interested = peer.at("interested"),
        .pieces = exactly<int>(peer.at("pieces")),
        .sent = exactly<std::int64_t>(peer.at("sent")),
        .received = exactly<std::int64_t>(peer.at("received"))};
    for (int number = 0; number < choker::reason_count; ++number) {
      const auto reason = static_cast<choker::Reason>(number);
      if (peer.at("reason") == std::string(to_string(reason))) report.served = reason;
    }
    status.choking.peers.push_back(std::move(report));
  }
  const Json& walks = torrent.at("walks");
  status.choking.walks = {.lxq_sent = exactly<std::int64_t>(walks.at("sent")),
                          .passed_on = exactly<std::int64_t>(walks.at("passed_on")),
                          .answered = exactly<std::int64_t>(walks.at("answered")),
                          .returned = exactly<std::int64_t>(walks.at("returned"))};
  return status;
}

std::string status_table(const Json& report) {
  if (report.at("torrents").empty()) return "no torrents\n";
  const auto row = [](const auto&... cells) {
    return fmt::format("{:>5}  {:<13} {:>4} {:>9} {:>11} {:>11} {:>6}  {}\n", cells...);
  };
  std::string text = row("ID", "STATE", "DONE", "SIZE", "DOWN", "UP", "RATIO", "NAME");
  for (const Json& torrent : report.at("torrents")) {
    const auto number = [&](const char* key) { return torrent.at(key).get<double>(); };
    const double done = torrent.at("complete") ? 1 : number("done") / std::max(1.0, number("size"));
    text += row(exactly<int>(torrent.at("id")), printable(torrent.at("state").get<std::string>()),
                format_percent(done), format_size(exactly<choker::Bytes>(torrent.at("size"))),
                format_rate({number("download_rate")}), format_rate({number("upload_rate")}),
                fmt::format("{:.2f}", number("ratio")),
                printable(torrent.at("name").get<std::string>()));
    for (const char* key : {"error", "stalled"}) {
      if (torrent.at(key).is_null()) continue;
      text += fmt::format("       {}: {}\n", key, printable(torrent.at(key).get<std::string>()));
    }
    for (const std::string& line : peer_table(peers_in(torrent), INT_MAX))
      text += "     " + line + "\n";
  }
  return text;
}

}  // namespace
}  // namespace plexus::client::daemon

namespace plexus::client {

void run_status(const Options& options) {
  choker::Endpoint endpoint = options.rpc;
  if (const auto address = protocol_ext::to_asio(endpoint.address); address.is_unspecified()) {
    endpoint.address =
        protocol_ext::from_asio(lt::make_address(address.is_v4() ? "127.0.0.1" : "::1"));
  }
  const std::string where = protocol_ext::to_string(endpoint);
  const auto reply = daemon::Json::parse(daemon::ask_for_status(options, where), nullptr, false);
  if (!reply.is_object() || reply.value("result", daemon::Json()) != "success") {
    throw Failure(ExitCode::network, "what answers at " + where + " is not a Plexus daemon");
  }
  const daemon::Json& report = reply.at("arguments");
  print_result(options.json ? daemon::json_text(report) + "\n" : daemon::status_table(report));
}

}  // namespace plexus::client
