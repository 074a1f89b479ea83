// The handshakes of SOCKS5 and of HTTP's CONNECT. For the gateway's thread alone.
#pragma once

#include <functional>
#include <memory>
#include <string>

#include <boost/asio/io_context.hpp>
#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/steady_timer.hpp>

#include "client/net/route.hpp"
#include "client/net/socks.hpp"

namespace plexus::client {

using TcpSocket = boost::asio::ip::tcp::socket;

inline constexpr char socks_connect = 1;
inline constexpr char socks_associate = 3;

// A short exchange of messages, which must be over in time. It lives while it waits for one.
class Dialogue : public std::enable_shared_from_this<Dialogue> {
 public:
  virtual ~Dialogue() = default;

 protected:
  explicit Dialogue(TcpSocket socket) : socket_(std::move(socket)) {}

  void limit_time(choker::Duration patience);
  void send(std::string_view bytes);
  void receive(std::size_t size, std::function<void(const std::string&)> next);
  // A request or its reply. The code is the command, or the result.
  void receive_socks(std::function<void(char code, const SocksTarget&)> next);
  // The other side has hung up, taken too long or talked nonsense.
  virtual void broken(const std::string& /*how*/) {}

  TcpSocket socket_;
  bool late_ = false;

 private:
  boost::asio::steady_timer deadline_{socket_.get_executor()};
};

// Where the proxy is, and how we get there.
struct ProxyPath {
  Proxy proxy;
  boost::asio::ip::tcp::endpoint server;
  std::string interface;
  std::optional<choker::Address> from;

  // False, with errno set, if the socket, which is open, cannot be kept to the path.
  [[nodiscard]] bool confine(int socket) const;
};

struct ProxyAnswer {
  TcpSocket socket;
  bool granted = false;
  char refusal = 1;     // as SOCKS5 numbers them
  SocksTarget bound;    // where datagrams go
  std::string trouble;  // with the proxy itself, such as "refuses our password"
};

// Asks for a connection to the target, or with socks_associate for a relay of datagrams. An HTTP
// proxy has none, and so is only reached.
void call_proxy(boost::asio::io_context& context, const ProxyPath& path, char command,
                const SocksTarget& target, std::function<void(ProxyAnswer)> done);

}  // namespace plexus::client
