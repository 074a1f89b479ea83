#include "tests/support/viewer.hpp"

#include <array>

#include <arpa/inet.h>
#include <sys/socket.h>

namespace plexus::test {

Viewer::Viewer(const std::string& url, const std::string& headers, const std::string& method)
    : socket_(::socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0)) {
  const std::string rest = url.substr(url.find(':', url.find("//")) + 1);
  const timeval patience{.tv_sec = 120};
  ::setsockopt(socket_.get(), SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
  const sockaddr_in address{AF_INET, htons(std::stoi(rest)), {htonl(INADDR_LOOPBACK)}};
  const std::string request =
      method + " " + rest.substr(rest.find('/')) + " HTTP/1.1\r\nConnection: close\r\n" + headers +
      (headers.find("Host:") == std::string::npos ? "Host: localhost\r\n\r\n" : "\r\n");
  if (::connect(socket_.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) == 0) {
    ::send(socket_.get(), request.data(), request.size(), MSG_NOSIGNAL);
  }
}

bool Viewer::receive() {
  std::array<char, 16384> buffer;
  const ssize_t count = ::recv(socket_.get(), buffer.data(), buffer.size(), 0);
  if (count > 0) unread_.append(buffer.data(), count);
  return count > 0;
}

int Viewer::status() {
  while (head_.empty()) {
    if (const std::size_t end = unread_.find("\r\n\r\n"); end != std::string::npos) {
      head_ = unread_.substr(0, end + 2);
      unread_.erase(0, end + 4);
    } else if (!receive()) {
      return 0;
    }
  }
  return std::stoi(head_.substr(head_.find(' ')));
}

std::string Viewer::header(const std::string& name) {
  const std::size_t line = status() != 0 ? head_.find("\n" + name + ": ") : std::string::npos;
  if (line == std::string::npos) return {};
  const std::size_t start = line + name.size() + 3;
  return head_.substr(start, head_.find('\r', start) - start);
}

std::string Viewer::take(std::size_t count) {
  while (status() != 0 && unread_.size() < count && receive()) continue;
  std::string bytes = unread_.substr(0, count);
  unread_.erase(0, count);
  return bytes;
}

}  // namespace plexus::test
