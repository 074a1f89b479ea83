#include "tests/support/http_server.hpp"

#include <array>
#include <list>
#include <stdexcept>
#include <vector>

#include <arpa/inet.h>
#include <fmt/core.h>
#include <poll.h>

namespace plexus::test {

HttpServer::HttpServer(std::function<HttpReply(const HttpRequest&)> handler, std::string host)
    : handler_(std::move(handler)),
      host_(std::move(host)),
      listener_(::socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0)) {
  sockaddr_in address{.sin_family = AF_INET, .sin_addr = {::inet_addr(host_.c_str())}};
  auto* generic = reinterpret_cast<sockaddr*>(&address);
  socklen_t length = sizeof address;
  if (::bind(listener_.get(), generic, length) != 0 || ::listen(listener_.get(), 16) != 0 ||
      ::getsockname(listener_.get(), generic, &length) != 0) {
    throw std::runtime_error("the test's web server cannot listen");
  }
  port_ = ntohs(address.sin_port);
  thread_ = std::thread([this] { serve(); });
}

HttpServer::~HttpServer() {
  stopping_ = true;
  thread_.join();
}

void HttpServer::serve() {
  struct Client {
    client::Descriptor socket;
    std::string address;
    std::string received;
  };
  std::list<Client> clients;
  const auto has_left = [&](Client& client) {
    std::array<char, 4096> buffer{};
    const ssize_t count = ::recv(client.socket.get(), buffer.data(), buffer.size(), MSG_DONTWAIT);
    if (count <= 0) return count == 0 || errno != EAGAIN;
    client.received.append(buffer.data(), static_cast<std::size_t>(count));
    for (std::size_t end = 0; (end = client.received.find("\r\n\r\n")) != std::string::npos;) {
      const std::string reply = answer(client.received.substr(0, end), client.address);
      client.received.erase(0, end + 4);
      if (::send(client.socket.get(), reply.data(), reply.size(), MSG_NOSIGNAL) < 0) return true;
    }
    return false;
  };
  while (!stopping_) {
    std::vector<pollfd> watched{{listener_.get(), POLLIN, 0}};
    for (const Client& client : clients) watched.push_back({client.socket.get(), POLLIN, 0});
    ::poll(watched.data(), watched.size(), 50);
    if (watched[0].revents != 0) {
      sockaddr_in peer{};
      socklen_t length = sizeof peer;
      client::Descriptor accepted(
          ::accept4(listener_.get(), reinterpret_cast<sockaddr*>(&peer), &length, SOCK_CLOEXEC));
      clients.push_back({std::move(accepted), ::inet_ntoa(peer.sin_addr)});
    }
    clients.remove_if(has_left);
  }
}

std::string HttpServer::answer(const std::string& head, const std::string& from) const {
  const std::size_t start = head.find(' ') + 1;
  HttpReply reply = handler_({head.substr(start, head.find(' ', start) - start), from, head});
  if (reply.raw) return reply.body;
  const std::string range = "Range: bytes=";
  if (const std::size_t at = head.find(range); at != std::string::npos && reply.status == 200) {
    const std::size_t first = std::stoul(head.substr(at + range.size()));
    const std::size_t last = std::stoul(head.substr(head.find('-', at) + 1));
    reply = {reply.body.substr(first, last - first + 1), 206,
             fmt::format("Content-Range: bytes {}-{}/{}\r\n", first, last, reply.body.size())};
  }
  return fmt::format("HTTP/1.1 {} Reply\r\nContent-Length: {}\r\n{}\r\n", reply.status,
                     reply.body.size(), reply.headers) +
         reply.body;
}

}  // namespace plexus::test
