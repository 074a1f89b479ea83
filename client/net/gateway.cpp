#include "client/net/gateway.hpp"

#include <condition_variable>
#include <mutex>
#include <thread>

#include <boost/asio/post.hpp>
#include <fmt/format.h>

#include "client/base/failure.hpp"
#include "client/net/relay.hpp"
#include "ring/crypto.hpp"

namespace plexus::client {

class Gateway::Server {
 public:
  Server(ProxyPath path, std::shared_ptr<const BlockList> blocked)
      : context{std::move(path), std::move(blocked), [this](const ProxyAnswer& answer) {
                  const std::scoped_lock lock(mutex);
                  trouble = answer.trouble;
                }} {
    find_proxy();
    ::fcntl(acceptor_.native_handle(), F_SETFD, FD_CLOEXEC);
    accept();
    thread_ = std::thread([this] { run(); });
  }

  ~Server() {
    context.io.stop();
    thread_.join();
  }

  [[nodiscard]] std::uint16_t port() const { return port_; }

  const std::string secret =
      fmt::format("{:016x}{:016x}", ring::secure_random(), ring::secure_random());
  bool carries_udp = false;
  std::mutex mutex;  // guards the next two
  std::string trouble;
  bool has_udp_client = false;
  std::condition_variable udp_client_came;
  RelayContext context;

 private:
  // Settles on the first of its addresses that works.
  void find_proxy() {
    const HostPort& server = context.path.proxy.server;
    boost::system::error_code error;
    const auto addresses = boost::asio::ip::tcp::resolver(context.io)
                               .resolve(server.host, std::to_string(server.port),
                                        boost::asio::ip::tcp::resolver::numeric_service, error);
    std::string cause;
    for (const auto& address : addresses) {
      context.path.server = address.endpoint();
      std::string found;
      call_proxy(context.io, context.path, socks_associate, {{choker::Address::v4(0), 0}},
                 [&](const ProxyAnswer& answer) {
                   found = answer.trouble;
                   carries_udp = answer.granted;
                 });
      context.io.run();
      context.io.restart();
      if (found.empty()) return;
      if (cause.empty() || !found.starts_with("cannot be reached")) cause = found;
    }
    throw Failure(ExitCode::network,
                  fmt::format("the proxy {} {}", context.path.proxy.name(),
                              cause.empty() ? "cannot be found: " + error.message() : cause));
  }

  void accept();

  void run() {
    while (!context.io.stopped()) {
      try {
        context.io.run();
      } catch (const std::exception& error) {  // out of sockets or memory: one connection is lost
        const std::scoped_lock lock(mutex);
        trouble = std::string("cannot be called: ") + error.what();
      }
    }
  }

  boost::asio::ip::tcp::acceptor acceptor_{context.io,
                                           {boost::asio::ip::address_v4::loopback(), 0}};
  const std::uint16_t port_ = acceptor_.local_endpoint().port();
  boost::asio::steady_timer pause_{context.io};
  std::thread thread_;
};

// One client's handshake with the gateway.
class Gateway::Visit : public Dialogue {
 public:
  Visit(Server& server, TcpSocket socket) : Dialogue(std::move(socket)), server_(server) {}

  void start() {
    limit_time(std::chrono::minutes(1));
    receive_counted(2, [this](const std::string& /*methods*/) {
      send("\5\2");
      receive_counted(2, [this](const std::string& user) {
        receive_counted(1, [this, user](const std::string& password) {
          if (user != server_.secret || password != server_.secret) return send("\1\1");
          send(std::string{1, 0});
          receive_socks(
              [this](char command, const SocksTarget& target) { serve(command, target); });
        });
      });
    });
  }

 private:
  static constexpr char not_allowed = 2;
  static constexpr char not_supported = 7;

  // The last of the first bytes tells how many follow.
  void receive_counted(std::size_t first, const std::function<void(const std::string&)>& next) {
    receive(first, [this, next](const std::string& start) {
      receive(static_cast<unsigned char>(start.back()), next);
    });
  }

  void reply(char code, std::uint16_t port = 0) {
    send(std::string{5, code, 0} + encode_target({{choker::Address::v4(INADDR_LOOPBACK), port}}));
  }

  void serve(char command, const SocksTarget& target) {
    RelayContext& context = server_.context;
    if (command == socks_associate && server_.carries_udp) return relay(target.endpoint.port);
    if (command != socks_connect) return reply(not_supported);
    if (context.blocks(target)) return reply(not_allowed);
    call_proxy(context.io, context.path, command, target,
               [this, self = shared_from_this()](ProxyAnswer answer) {
                 server_.context.note(answer);
                 reply(answer.granted ? char{0} : answer.refusal);
                 if (answer.granted) join_streams(std::move(socket_), std::move(answer.socket));
               });
  }

  void relay(std::uint16_t client_port) {
    const auto datagrams = std::make_shared<DatagramRelay>(server_.context, client_port);
    datagrams->associate();
    reply(0, datagrams->port());
    const auto control = std::make_shared<TcpSocket>(std::move(socket_));
    control->async_wait(TcpSocket::wait_read,
                        [datagrams, control](boost::system::error_code) { datagrams->close(); });
    const std::scoped_lock lock(server_.mutex);
    server_.has_udp_client = true;
    server_.udp_client_came.notify_all();
  }

  Server& server_;
};

void Gateway::Server::accept() {
  acceptor_.async_accept([this](boost::system::error_code error, TcpSocket socket) {
    if (error) {
      pause_.expires_after(std::chrono::milliseconds(100));
      return pause_.async_wait([this](boost::system::error_code) { accept(); });
    }
    accept();
    ::fcntl(socket.native_handle(), F_SETFD, FD_CLOEXEC);
    socket.set_option(boost::asio::ip::tcp::no_delay(true), error);
    // What waits here counts as sent, and delays a choke behind it.
    socket.set_option(boost::asio::socket_base::receive_buffer_size(128 * 1024), error);
    std::make_shared<Visit>(*this, std::move(socket))->start();
  });
}

Gateway::Gateway(const Route& route, const std::optional<choker::Address>& from,
                 std::shared_ptr<const BlockList> blocked)
    : server_(std::make_unique<Server>(ProxyPath{route.proxy.value(), {}, route.interface, from},
                                       std::move(blocked))) {}

Gateway::~Gateway() = default;

std::uint16_t Gateway::port() const { return server_->port(); }
const std::string& Gateway::secret() const { return server_->secret; }
bool Gateway::carries_udp() const { return server_->carries_udp; }

std::string Gateway::trouble() const {
  const std::scoped_lock lock(server_->mutex);
  return server_->trouble;
}

void Gateway::await_udp_client() const {
  std::unique_lock lock(server_->mutex);
  server_->udp_client_came.wait_for(lock, std::chrono::seconds(5),
                                    [&] { return server_->has_udp_client; });
}

std::shared_ptr<const std::uint16_t> Gateway::open_relay(std::uint16_t client_port) const {
  boost::asio::io_context& io = server_->context.io;
  const auto relay = std::make_shared<DatagramRelay>(server_->context, client_port);
  boost::asio::post(io, [relay] { relay->associate(); });
  return {new std::uint16_t(relay->port()), [&io, relay](const std::uint16_t* port) {
            delete port;
            boost::asio::post(io, [relay] { relay->close(); });
          }};
}

}  // namespace plexus::client
