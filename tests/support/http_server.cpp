#include "tests/support/http_server.hpp"

#include <atomic>
#include <condition_variable>
#include <csignal>
#include <list>
#include <stdexcept>

#include <arpa/inet.h>
#include <fmt/format.h>
#include <netinet/tcp.h>
#include <openssl/ssl.h>
#include <poll.h>

#include "client/base/text.hpp"

namespace plexus::test {
namespace {

constexpr std::string_view moved_suffix = "~moved";

// HTTP or HTTPS over a blocking socket.
class HttpConnection {
 public:
  HttpConnection(int socket, SSL_CTX* context) : socket_(socket) {
    if (context == nullptr) return;
    tls_.reset(SSL_new(context), SSL_free);
    SSL_set_fd(tls_.get(), socket);
    SSL_set_accept_state(tls_.get());
  }

  // Nothing once the client has left.
  std::optional<std::string> next_head() {
    std::size_t end = 0;
    while ((end = received_.find("\r\n\r\n")) == std::string::npos) {
      std::array<char, 4096> buffer{};
      const ssize_t count = tls_ ? SSL_read(tls_.get(), buffer.data(), sizeof buffer)
                                 : ::recv(socket_, buffer.data(), buffer.size(), 0);
      if (count <= 0) return std::nullopt;
      received_.append(buffer.data(), static_cast<std::size_t>(count));
    }
    std::string head = received_.substr(0, end);
    received_.erase(0, end + 4);
    return head;
  }

  bool send(std::string_view bytes) {
    if (bytes.empty()) return true;
    return (tls_ ? SSL_write(tls_.get(), bytes.data(), static_cast<int>(bytes.size()))
                 : ::send(socket_, bytes.data(), bytes.size(), 0)) == std::ssize(bytes);
  }

  [[nodiscard]] bool is_open() const {
    pollfd watched{socket_, POLLRDHUP, 0};
    return ::poll(&watched, 1, 0) == 0;
  }

 private:
  int socket_;
  std::shared_ptr<SSL> tls_;
  std::string received_;
};

void sleep_unless_stopped(const std::stop_token& stop, std::chrono::milliseconds span) {
  std::mutex mutex;
  std::unique_lock lock(mutex);
  std::condition_variable_any().wait_for(lock, stop, span, [] { return false; });
}

// "bytes=FIRST-LAST" or "bytes=FIRST-".
void cut_out_range(const std::string& head, HttpReply& reply) {
  const std::string name = "\r\nrange: bytes=";
  const std::size_t at = client::lower_case(head).find(name);
  if (at == std::string::npos) return;
  const std::size_t size = reply.body.size();
  const std::size_t first = std::stoul(head.substr(at + name.size()));
  if (first >= size) {
    reply.status = 416;
    reply.headers += fmt::format("Content-Range: bytes */{}\r\n", size);
    return reply.body.clear();
  }
  const std::string end = head.substr(head.find('-', at) + 1);
  const std::size_t last =
      end.empty() || end[0] == '\r' ? size - 1 : std::min<std::size_t>(std::stoul(end), size - 1);
  reply.status = 206;
  reply.headers += fmt::format("Content-Range: bytes {}-{}/{}\r\n", first, last, size);
  reply.body = reply.body.substr(first, last - first + 1);
}

std::string as_sent(const HttpReply& reply) {
  const std::string head = fmt::format("HTTP/1.1 {} Reply\r\nContent-Length: {}\r\n{}\r\n",
                                       reply.status, reply.body.size(), reply.headers);
  return (reply.raw ? "" : head) +
         reply.body.substr(0, reply.close_after.value_or(std::string::npos));
}

}  // namespace

HttpReply redirect_to(const std::string& location) {
  return {"", 302, "Location: " + location + "\r\n"};
}

std::ostream& operator<<(std::ostream& stream, Manner manner) {
  constexpr std::array names{"prompt", "late", "redirecting", "closing early", "ignoring ranges"};
  return stream << names.at(static_cast<std::size_t>(manner));
}

HttpServer::HttpServer(Handler handler, HttpOptions options)
    : handler_(std::move(handler)),
      options_(std::move(options)),
      listener_(::socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0)) {
  if (options_.manner == Manner::late && options_.delay.count() == 0) options_.delay = lateness;
  if (options_.https) certificate_.emplace(options_.host);
  sockaddr_in address{.sin_family = AF_INET, .sin_addr = {::inet_addr(options_.host.c_str())}};
  auto* generic = reinterpret_cast<sockaddr*>(&address);
  socklen_t length = sizeof address;
  if (::bind(listener_.get(), generic, length) != 0 || ::listen(listener_.get(), SOMAXCONN) != 0 ||
      ::getsockname(listener_.get(), generic, &length) != 0) {
    throw std::runtime_error("the test's web server cannot listen");
  }
  port_ = ntohs(address.sin_port);
  thread_ = std::jthread([this](const std::stop_token& stop) { accept_clients(stop); });
}

std::string HttpServer::url(const std::string& path, const std::string& name) const {
  return fmt::format("{}://{}:{}{}", options_.https ? "https" : "http",
                     name.empty() ? options_.host : name, port_, path);
}

std::filesystem::path HttpServer::certificate() const {
  return certificate_ ? certificate_->file() : std::filesystem::path();
}

void HttpServer::accept_clients(const std::stop_token& stop) {
  // OpenSSL cannot be told to write without this signal. The clients' threads inherit the mask.
  sigset_t broken_pipe;
  sigemptyset(&broken_pipe);
  sigaddset(&broken_pipe, SIGPIPE);
  ::pthread_sigmask(SIG_BLOCK, &broken_pipe, nullptr);

  struct Client {
    client::Descriptor socket;
    std::atomic<bool> served = false;
    std::jthread thread;
  };
  std::list<Client> clients;
  while (!stop.stop_requested()) {
    clients.remove_if([](const Client& client) { return client.served.load(); });
    pollfd watched{listener_.get(), POLLIN, 0};
    if (::poll(&watched, 1, 50) != 1) continue;
    sockaddr_in peer{};
    socklen_t length = sizeof peer;
    Client& client = clients.emplace_back();
    client.socket = client::Descriptor(
        ::accept4(listener_.get(), reinterpret_cast<sockaddr*>(&peer), &length, SOCK_CLOEXEC));
    const int on = 1;
    ::setsockopt(client.socket.get(), IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    client.thread = std::jthread([&, from = std::string(::inet_ntoa(peer.sin_addr))] {
      serve(stop, client.socket.get(), from);
      client.served = true;
    });
  }
  for (const Client& client : clients) ::shutdown(client.socket.get(), SHUT_RDWR);
}

void HttpServer::serve(const std::stop_token& stop, int socket, const std::string& from) {
  HttpConnection connection(socket, certificate_ ? certificate_->server_context() : nullptr);
  while (const auto head = connection.next_head()) {
    sleep_unless_stopped(stop, options_.delay / 2);
    if (stop.stop_requested() || (options_.delay.count() > 0 && !connection.is_open())) break;
    const HttpReply reply = reply_to(*head, from);
    sleep_unless_stopped(stop, options_.delay / 2 + reply.delay);
    if (!connection.send(as_sent(reply)) || reply.close_after) break;
  }
  // Closing with requests unread would reset the connection, and lose what was sent.
  ::shutdown(socket, SHUT_WR);
  while (connection.next_head()) {
  }
}

HttpReply HttpServer::reply_to(const std::string& head, const std::string& from) {
  const std::size_t start = head.find(' ') + 1;
  const std::string target = head.substr(start, head.find(' ', start) - start);
  std::string path = target.substr(0, target.find('?'));
  const std::string query = target.substr(path.size());
  if (options_.manner == Manner::redirecting) {
    if (!path.ends_with(moved_suffix)) return redirect_to(path.append(moved_suffix) + query);
    path.resize(path.size() - moved_suffix.size());
  }

  const std::lock_guard lock(handling_);
  HttpReply reply = handler_({path + query, from, head});
  if (reply.raw || reply.status != 200) return reply;
  if (!reply.ignore_range && options_.manner != Manner::ignoring_ranges) cut_out_range(head, reply);
  if (options_.manner == Manner::closing_early && paths_cut_short_.insert(path).second) {
    reply.close_after = reply.body.size() / 2;
  }
  return reply;
}

}  // namespace plexus::test
