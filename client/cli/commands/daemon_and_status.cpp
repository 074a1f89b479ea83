#include <climits>

#include <fmt/format.h>

#include "client/base/failure.hpp"
#include "client/base/json.hpp"
#include "client/base/signals.hpp"
#include "client/base/text.hpp"
#include "client/base/url.hpp"
#include "client/cli/commands/commands.hpp"
#include "client/cli/display/display.hpp"
#include "client/cli/display/layout.hpp"
#include "client/daemon/daemon.hpp"
#include "client/daemon/http/gate.hpp"
#include "client/engine/link_watch.hpp"
#include "client/net/rpc_client.hpp"
#include "protocol_ext/endpoint.hpp"

namespace plexus::client {
namespace {

std::string url_of_daemon(const Options& options) {
  if (!options.rpc_elsewhere.empty()) return options.rpc_elsewhere;
  choker::Endpoint endpoint = options.rpc;
  if (const auto address = protocol_ext::to_asio(endpoint.address); address.is_unspecified()) {
    endpoint.address =
        protocol_ext::from_asio(lt::make_address(address.is_v4() ? "127.0.0.1" : "::1"));
  }
  return "http://" + protocol_ext::to_string(endpoint);
}

// People paste the prefix, the RPC's own path, or the address of the web interface.
std::string rpc_path_in(std::string path) {
  path.erase(std::min(path.find_first_of("?#"), path.size()));
  if (!path.ends_with('/')) path += '/';
  if (path == "/") return "/transmission/rpc";
  if (path.ends_with("/rpc/") || path.ends_with("/web/")) path.resize(path.size() - 4);
  return path + "rpc";
}

std::string ask_for_status(const Options& options, const std::string& url) {
  const std::size_t path = std::min(url.find('/', url.find("://") + 3), url.size());
  RpcClient rpc(url.substr(0, path), options.rpc_user, daemon::read_password(options));
  try {
    return rpc.call(rpc_path_in(url.substr(path)), R"({"method":"plexus-status"})");
  } catch (const Failure&) {
    if (rpc.status() != 401) throw;
    throw Failure(
        ExitCode::network,
        fmt::format("the daemon at {} wants its password: give --rpc-password-file FILE, or set {}",
                    url_origin(url), daemon::password_variable));
  }
}

TransferStatus peers_in(const Json& torrent) {
  TransferStatus status{.pieces = torrent.at("pieces").get<int>()};
  for (const Json& peer : torrent.at("peers")) {
    protocol_ext::PeerReport report{
        .endpoint = parse_endpoint(peer.at("address").get<std::string>()),
        .client = peer.at("client"),
        .interested = peer.at("interested"),
        .pieces = peer.at("pieces").get<int>(),
        .sent = peer.at("sent").get<std::int64_t>(),
        .received = peer.at("received").get<std::int64_t>()};
    for (int number = 0; number < choker::reason_count; ++number) {
      const auto reason = static_cast<choker::Reason>(number);
      if (peer.at("reason") == std::string(to_string(reason))) report.served = reason;
    }
    status.choking.peers.push_back(std::move(report));
  }
  const Json& walks = torrent.at("walks");
  status.choking.walks = {.lxq_sent = walks.at("sent").get<std::int64_t>(),
                          .passed_on = walks.at("passed_on").get<std::int64_t>(),
                          .answered = walks.at("answered").get<std::int64_t>(),
                          .returned = walks.at("returned").get<std::int64_t>()};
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
    text += row(torrent.at("id").get<int>(), printable(torrent.at("state").get<std::string>()),
                format_percent(done), format_size(torrent.at("size").get<choker::Bytes>()),
                format_rate({number("download_rate")}), format_rate({number("upload_rate")}),
                fmt::format("{:.2f}", number("ratio")),
                printable(torrent.at("name").get<std::string>()));
    for (const char* key : {"error", "warning", "stalled"}) {
      if (torrent.value(key, Json()).is_null()) continue;
      text += fmt::format("       {}: {}\n", key, printable(torrent.at(key).get<std::string>()));
    }
    for (const std::string& line : peer_table(peers_in(torrent), INT_MAX))
      text += "     " + line + "\n";
  }
  // An older daemon tells nothing of it.
  if (report.contains("link")) text += link_summary(link_from_json(report.at("link"))) + "\n";
  return text;
}

}  // namespace

void run_daemon(const Options& options) {
  if (!options.rpc_elsewhere.empty()) {
    throw Failure(ExitCode::usage,
                  "--rpc: the daemon listens on an address and a port, such as 127.0.0.1:9091");
  }
  exit_on_signal(ExitCode::done);
  const auto display = options.json ? make_json_display() : make_text_display(false, options.quiet);
  daemon::run(options, [&](const Event& event) { display->event(event); });
}

void run_status(const Options& options) {
  const std::string url = url_of_daemon(options);
  const auto reply = Json::parse(ask_for_status(options, url), nullptr, false);
  if (!reply.is_object() || reply.value("result", Json()) != "success") {
    throw Failure(ExitCode::network,
                  "what answers at " + url_origin(url) + " is not a Plexus daemon");
  }
  const Json& report = reply.at("arguments");
  print_result(options.json ? json_text(report) + "\n" : status_table(report));
}

}  // namespace plexus::client
