#include "tests/support/daemon.hpp"

#include <array>
#include <sstream>

#include <arpa/inet.h>
#include <sys/socket.h>

#include "client/base/json.hpp"
#include "client/base/quantities.hpp"
#include "client/base/text.hpp"
#include "lab/system/process.hpp"

namespace plexus::test {
namespace {

Arguments daemon_command(const Arguments& options) {
  Arguments command = Arguments{"daemon", "--no-discovery"} + options;
  for (const auto& [option, value] :
       std::map<std::string, std::string>{{"--rpc", "127.0.0.1:0"},
                                          {"--listen", "127.0.200.1:0"},
                                          {"--state", "state"},
                                          {"-d", "copy"}}) {
    if (std::count(options.begin(), options.end(), option) == 0)
      command = command + Arguments{option, value};
  }
  return command;
}

}  // namespace

Wire::Wire(int port) : socket_(::socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0)) {
  const timeval patience{.tv_sec = 120};
  ::setsockopt(socket_.get(), SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
  const sockaddr_in address{AF_INET, htons(port), {htonl(INADDR_LOOPBACK)}};
  if (::connect(socket_.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0) {
    socket_ = client::Descriptor();
  }
}

bool Wire::send(std::string_view bytes) {
  return ::send(socket_.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL) == std::ssize(bytes);
}

bool Wire::is_closed() const {
  char byte = 0;
  const ssize_t count = ::recv(socket_.get(), &byte, 1, MSG_DONTWAIT | MSG_PEEK);
  return count == 0 || (count < 0 && errno != EAGAIN);
}

Answer Wire::receive() {
  const auto read_more = [&] {
    std::array<char, 65536> buffer;
    const ssize_t count = ::recv(socket_.get(), buffer.data(), buffer.size(), 0);
    if (count > 0) unread_.append(buffer.data(), count);
    return count > 0;
  };
  while (!contains(unread_, "\r\n\r\n")) {
    if (!read_more()) return {};
  }
  const std::size_t head_size = unread_.find("\r\n\r\n") + 4;
  std::istringstream head(unread_.substr(0, head_size));
  unread_.erase(0, head_size);
  Answer answer;
  std::string line;
  head >> line >> answer.status;
  while (std::getline(head, line)) {
    if (const std::size_t colon = line.find(':'); colon != std::string::npos) {
      answer.headers[client::lower_case(line.substr(0, colon))] =
          client::trim(line.substr(colon + 1));
    }
  }
  const std::size_t size = std::stoul("0" + answer.headers["content-length"]);
  while (unread_.size() < size) {
    if (!read_more()) return {};
  }
  answer.body = unread_.substr(0, size);
  unread_.erase(0, size);
  return answer;
}

std::string http_request(const std::string& method, const std::string& path,
                         const std::string& headers, const std::string& body) {
  return method + " " + path + " HTTP/1.1\r\n" + headers +
         (contains(headers, "Host:") ? "" : "Host: localhost\r\n") +
         "Content-Length: " + std::to_string(body.size()) + "\r\n\r\n" + body;
}

Daemon::Daemon(Workspace& space, const Arguments& options)
    : space_(space),
      process_(space.start(daemon_command(options))),
      port_(client::parse_host_port(process_.await("listening")["rpc"].get<std::string>()).port) {}

Answer Daemon::http(const std::string& request) const {
  Wire wire(port_);
  wire.send(request);
  return wire.receive();
}

Answer Daemon::post(const std::string& body) {
  const std::string path = "/transmission/rpc";
  if (session_id_.empty()) {
    session_id_ = http(http_request("POST", path)).headers["x-transmission-session-id"];
  }
  return http(
      http_request("POST", path, "X-Transmission-Session-Id: " + session_id_ + "\r\n", body));
}

Json Daemon::reply(const std::string& method, const Json& arguments) {
  const Answer answer = post(Json{{"method", method}, {"arguments", arguments}}.dump());
  return answer.status == 200 ? Json::parse(answer.body) : Json();
}

Json Daemon::call(const std::string& method, const Json& arguments) {
  Json whole = reply(method, arguments);
  if (whole["result"] != "success") {
    throw std::runtime_error(method + " gave " + whole.dump() + "\n" + process_.errors());
  }
  return whole["arguments"];
}

int Daemon::add(const std::string& name, Json arguments) {
  arguments["metainfo"] = client::to_base64(client::read_file(space_ / (name + ".torrent")));
  return call("torrent-add", arguments).at("torrent-added").at("id");
}

Json Daemon::get(const Json& id, const std::string& field) {
  return call("torrent-get", {{"ids", id}, {"fields", {field}}})["torrents"].at(0).at(field);
}

Json Daemon::list(const std::string& field) {
  const Json torrents = call("torrent-get", {{"fields", {field}}})["torrents"];
  Json values = Json::array();
  for (const Json& torrent : torrents) values.push_back(torrent.at(field));
  return values;
}

void Daemon::await(const Json& id, const std::string& field, const Json& value) {
  if (eventually([&] { return get(id, field) == value; })) return;
  throw std::runtime_error(field + " is " + get(id, field).dump() + ", not " + value.dump() + "\n" +
                           process_.errors());
}

std::string Daemon::remote(const Arguments& arguments) {
  const auto result = lab::run_process(Arguments{"transmission-remote", rpc_address()} + arguments,
                                       space_.process_options(), std::chrono::minutes(2));
  if (result.exit_code != 0) throw std::runtime_error(result.output + result.errors);
  return result.output;
}

}  // namespace plexus::test
