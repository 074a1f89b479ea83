#include "tests/support/udp_server.hpp"

#include <array>
#include <queue>
#include <stdexcept>

#include <arpa/inet.h>
#include <poll.h>

#include "client/base/quantities.hpp"
#include "client/net/socks.hpp"

namespace plexus::test {

using namespace std::string_literals;

UdpServer::UdpServer(const std::string& address, int port,
                     std::function<std::string(const std::string&)> handler,
                     std::chrono::milliseconds delay)
    : socket_(::socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0)) {
  sockaddr_in local{AF_INET, htons(port), {::inet_addr(address.c_str())}};
  auto* generic = reinterpret_cast<sockaddr*>(&local);
  socklen_t local_length = sizeof local;
  if (::bind(socket_.get(), generic, local_length) != 0 ||
      ::getsockname(socket_.get(), generic, &local_length) != 0) {
    throw std::runtime_error("the test's UDP server cannot listen");
  }
  port_ = ntohs(local.sin_port);
  thread_ = std::jthread([this, delay, handler = std::move(handler)](const std::stop_token& stop) {
    struct Datagram {
      std::string bytes;
      sockaddr to;
      std::chrono::steady_clock::time_point due;
    };
    const auto now = std::chrono::steady_clock::now;
    std::queue<Datagram> waiting;
    while (!stop.stop_requested()) {
      for (; !waiting.empty() && waiting.front().due <= now(); waiting.pop()) {
        const auto& [bytes, to, due] = waiting.front();
        ::sendto(socket_.get(), bytes.data(), bytes.size(), 0, &to, sizeof to);
      }
      pollfd watched{socket_.get(), POLLIN, 0};
      if (::poll(&watched, 1, waiting.empty() ? 50 : 5) != 1) continue;
      std::array<char, 2048> buffer{};
      sockaddr from{};
      socklen_t length = sizeof from;
      const auto size = ::recvfrom(socket_.get(), buffer.data(), buffer.size(), 0, &from, &length);
      std::string answer = size > 0 ? handler({buffer.data(), buffer.data() + size}) : "";
      if (!answer.empty()) waiting.push({std::move(answer), from, now() + delay});
    }
  });
}

std::string answer_as_name_server(const std::string& request, const std::string& address) {
  const std::string question = request.substr(12, request.find('\0', 12) + 5 - 12);
  const bool wants_v4 = question.ends_with("\0\1\0\1"s);
  const std::string head = request.substr(0, 2) + "\x85\x80\0\1\0"s + (wants_v4 ? '\1' : '\0');
  const std::string record =
      "\xc0\x0c\0\1\0\1\0\0\0\1\0\4"s + compact_peer(address + ":0").substr(0, 4);
  return head + "\0\0\0\0"s + question + (wants_v4 ? record : "");
}

std::string answer_as_tracker(const std::string& request, const std::string& peer) {
  return answer_with_peers(request, compact_peer(peer));
}

// BEP 15.
std::string answer_with_peers(const std::string& request, const std::string& compact_peers) {
  const std::string action_and_number = request.substr(8, 8);
  if (request[11] == 0) return action_and_number + "a cookie";
  return action_and_number + "\0\0\7\0\0\0\0\0\0\0\0\1"s + compact_peers;
}

std::string compact_peer(const std::string& endpoint) {
  return client::encode_target({client::parse_endpoint(endpoint)}).substr(1);
}

}  // namespace plexus::test
