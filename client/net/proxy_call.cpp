#include "client/net/proxy_call.hpp"

#include <algorithm>

#include <boost/asio/read.hpp>
#include <boost/asio/write.hpp>
#include <fmt/format.h>

#include "client/base/json.hpp"
#include "protocol_ext/endpoint.hpp"

namespace plexus::client {
namespace {

constexpr auto proxy_patience = std::chrono::seconds(30);
constexpr std::size_t longest_proxy_reply = 16 * 1024;

class ProxyCall : public Dialogue {
 public:
  ProxyCall(boost::asio::io_context& context, const ProxyPath& path, char command,
            SocksTarget target, std::function<void(ProxyAnswer)> done)
      : Dialogue(TcpSocket(context)),
        path_(path),
        command_(command),
        target_(std::move(target)),
        done_(std::move(done)) {}

  void start() {
    limit_time(proxy_patience);
    boost::system::error_code error;
    socket_.open(path_.server.protocol(), error);
    if (!error && !path_.confine(socket_.native_handle())) {
      error.assign(errno, boost::system::system_category());
    }
    if (error) return broken("cannot be reached: " + error.message());
    socket_.async_connect(path_.server, [this, self = shared_from_this()](auto failure) {
      if (failure) return broken("cannot be reached: " + (late_ ? "no answer" : failure.message()));
      socket_.set_option(boost::asio::ip::tcp::no_delay(true), failure);
      socket_.set_option(boost::asio::socket_base::keep_alive(true), failure);
      path_.proxy.kind == Proxy::Kind::http ? ask_in_http() : greet();
    });
  }

 private:
  // Once a connection is asked for, silence is more likely its target's than the proxy's.
  void broken(const std::string& how) override {
    done_({.socket = std::move(socket_), .trouble = asked_ ? "" : how});
  }
  void refuse_login() {
    asked_ = false;
    broken(path_.proxy.user.empty() ? "asks for a user and password"
                                    : "refuses our user or password");
  }

  void greet() {
    using namespace std::string_view_literals;
    send(path_.proxy.user.empty() ? "\5\1\0"sv : "\5\2\0\2"sv);
    receive(2, [this](const std::string& choice) {
      if (choice[0] != 5) return broken("does not speak SOCKS5");
      if (choice[1] == 0) return ask_in_socks();
      choice[1] == 2 && !path_.proxy.user.empty() ? log_in() : refuse_login();
    });
  }

  void log_in() {
    const auto counted = [](const std::string& text) {
      return static_cast<char>(text.size()) + text;
    };
    send("\1" + counted(path_.proxy.user) + counted(path_.proxy.password));
    receive(
        2, [this](const std::string& result) { result[1] == 0 ? ask_in_socks() : refuse_login(); });
  }

  void ask_in_socks() {
    asked_ = true;
    send(std::string{5, command_, 0} + encode_target(target_));
    receive_socks([this](char code, const SocksTarget& bound) {
      done_({std::move(socket_), code == 0, code, bound});
    });
  }

  void ask_in_http() {
    // A name comes from a stranger, and must not become a header.
    const bool plain = std::all_of(target_.name.begin(), target_.name.end(),
                                   [](char letter) { return letter > ' ' && letter < 0x7f; });
    asked_ = true;
    if (command_ != socks_connect || !plain) return done_({std::move(socket_)});
    std::string request = fmt::format(
        "CONNECT {0} HTTP/1.1\r\nHost: {0}\r\n",
        target_.name.empty() ? protocol_ext::to_string(target_.endpoint)
                             : fmt::format("{}:{}", target_.name, target_.endpoint.port));
    if (!path_.proxy.user.empty()) {
      request += "Proxy-Authorization: Basic " +
                 to_base64(path_.proxy.user + ":" + path_.proxy.password) + "\r\n";
    }
    send(request + "\r\n");
    receive_http();
  }

  // Byte by byte, since what follows the reply is the target's.
  void receive_http() {
    receive(1, [this](const std::string& byte) {
      reply_ += byte;
      if (!reply_.ends_with("\n\r\n") && !reply_.ends_with("\n\n")) {
        return reply_.size() < longest_proxy_reply ? receive_http() : broken("");
      }
      const std::string status = reply_.substr(reply_.find(' ') + 1, 3);
      if (status == "407" || status == "401") return refuse_login();
      ProxyAnswer answer{std::move(socket_), reply_.starts_with("HTTP/") && status[0] == '2'};
      if (status == "403") {
        answer.trouble = "forbids a connection; it must allow CONNECT to the ports of peers";
      }
      done_(std::move(answer));
    });
  }

  const ProxyPath& path_;
  char command_;
  SocksTarget target_;
  std::function<void(ProxyAnswer)> done_;
  bool asked_ = false;
  std::string reply_;
};

}  // namespace

void Dialogue::limit_time(choker::Duration patience) {
  deadline_.expires_after(patience);
  deadline_.async_wait([this, weak = weak_from_this()](boost::system::error_code error) {
    if (error || weak.expired()) return;
    late_ = true;
    socket_.close(error);
  });
}

// Each message is small, and the only one on its way, so this does not block.
void Dialogue::send(std::string_view bytes) {
  boost::system::error_code shows_in_the_next_receive;
  boost::asio::write(socket_, boost::asio::buffer(bytes), shows_in_the_next_receive);
}

void Dialogue::receive(std::size_t size, std::function<void(const std::string&)> next) {
  const auto bytes = std::make_shared<std::string>(size, 0);
  boost::asio::async_read(socket_, boost::asio::buffer(*bytes),
                          [this, self = shared_from_this(), bytes, next = std::move(next)](
                              boost::system::error_code error, std::size_t /*count*/) {
                            if (!error) return next(*bytes);
                            broken(late_ ? "does not answer; is it of that kind?"
                                         : "hangs up; is it of that kind, and does it admit us?");
                          });
}

void Dialogue::receive_socks(std::function<void(char, const SocksTarget&)> next) {
  receive(5, [this, next = std::move(next)](const std::string& start) {
    const std::size_t size = target_size(start.substr(3));
    if (start[0] != 5 || size == 0) return broken("does not speak SOCKS5");
    receive(size - 2, [next, start](const std::string& rest) {
      const std::string whole = start.substr(3) + rest;
      std::string_view bytes = whole;
      next(start[1], take_target(bytes).value_or(SocksTarget()));
    });
  });
}

bool ProxyPath::confine(int socket) const {
  ::fcntl(socket, F_SETFD, FD_CLOEXEC);
  if (!bind_to_interface(socket, interface)) return false;
  if (!from) return true;
  const auto local = protocol_ext::to_asio(choker::Endpoint{*from, 0});
  return ::bind(socket, local.data(), static_cast<socklen_t>(local.size())) == 0;
}

void call_proxy(boost::asio::io_context& context, const ProxyPath& path, char command,
                const SocksTarget& target, std::function<void(ProxyAnswer)> done) {
  std::make_shared<ProxyCall>(context, path, command, target, std::move(done))->start();
}

}  // namespace plexus::client
