#include "client/net/http_server.hpp"

#include <algorithm>
#include <set>

#include <boost/asio/executor_work_guard.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/post.hpp>
#include <boost/beast/core/flat_buffer.hpp>
#include <boost/beast/http.hpp>
#include <fmt/format.h>
#include <netinet/tcp.h>
#include <poll.h>

#include "client/base/failure.hpp"
#include "client/base/quantities.hpp"
#include "protocol_ext/endpoint.hpp"

namespace plexus::client {
namespace {

namespace asio = boost::asio;
namespace http = boost::beast::http;
using Tcp = asio::ip::tcp;
using ErrorCode = boost::system::error_code;
using Moment = std::chrono::steady_clock::time_point;
// One type of handler, so that each of Beast's operations is compiled once.
using Completion = std::function<void(ErrorCode, std::size_t)>;

constexpr std::size_t http_read_size = 64 * choker::kib;
constexpr int most_unsent_bytes = 256 * choker::kib;  // of a source, in the kernel
constexpr int most_handlers_per_poll = 64;

Moment moment_now() { return std::chrono::steady_clock::now(); }

}  // namespace

struct HttpServer::State {
  void accept();
  bool make_room();
  void ask_sources();

  HttpLimits limits;
  HttpHandler handler;
  std::set<Connection*> connections;  // the open ones, owned by their handlers
  choker::Bytes held = 0;             // of bodies
  Moment accept_due;
  asio::io_context context{1};
  asio::executor_work_guard<asio::io_context::executor_type> work{context.get_executor()};
  Tcp::acceptor acceptor{context};
  std::vector<std::shared_ptr<Connection>> waiting;  // for their sources
};

class HttpServer::Connection : public std::enable_shared_from_this<Connection> {
 public:
  Connection(State& server, Tcp::socket socket, const choker::Address& from)
      : server_(server), socket_(std::move(socket)), from_(from) {
    server_.connections.insert(this);
  }
  ~Connection() {
    hold(0);
    server_.connections.erase(this);
  }
  Connection(const Connection&) = delete;
  Connection& operator=(const Connection&) = delete;

  [[nodiscard]] Moment deadline() const { return deadline_; }

  void close() {
    ErrorCode ignored;
    socket_.close(ignored);
    server_.connections.erase(this);
  }

  void read_request() {
    parser_.emplace();
    parser_->header_limit(static_cast<std::uint32_t>(server_.limits.header));
    parser_->body_limit(static_cast<std::uint64_t>(server_.limits.body));
    header_taken_ = false;
    refusal_.reset();
    deadline_ = moment_now() + server_.limits.patience;
    read_some();
  }

  // Without this a client that has left would be noticed only once there is something to send.
  [[nodiscard]] bool is_abandoned() {
    pollfd socket{socket_.native_handle(), POLLRDHUP};
    return !socket_.is_open() || ::poll(&socket, 1, 0) > 0;
  }

  void send_from_source() {
    std::string bytes;
    try {
      bytes = source_->read(sent_);
    } catch (const HttpError& error) {
      source_.reset();
      if (std::exchange(opening_, {})) send({error.status, std::string(error.what()) + "\n"});
      return;
    }
    if (bytes.empty()) return server_.waiting.push_back(shared_from_this());
    if (auto opening = std::exchange(opening_, {})) return send(std::move(*opening));
    ErrorCode error;
    sent_ += static_cast<choker::Bytes>(socket_.write_some(asio::buffer(bytes), error));
    on_sent(error == asio::error::would_block ? ErrorCode() : error, 0);
  }

 private:
  Completion then(void (Connection::*next)(ErrorCode, std::size_t)) {
    return [self = shared_from_this(), next](ErrorCode error, std::size_t size) {
      (*self.*next)(error, size);
    };
  }

  void hold(choker::Bytes bytes) { server_.held += bytes - std::exchange(held_, bytes); }

  void read_some() {
    http::async_read_some(socket_, buffer_, *parser_, then(&Connection::on_read));
  }

  void on_read(ErrorCode error, std::size_t size) {
    if (error) return on_bad_request(error);
    const auto now_held = std::ssize(parser_->get().body());
    deadline_ += time_for(now_held - held_);
    hold(now_held);
    if (!std::exchange(header_taken_, true)) {
      if (static_cast<choker::Bytes>(size) > server_.limits.header) {
        return on_bad_request(http::error::header_limit);
      }
      return on_header();
    }
    if (server_.held > server_.limits.all_bodies) {
      return send({503, "too many large requests at once\n"});
    }
    go_on();
  }

  void on_bad_request(ErrorCode error) {
    const HttpLimits& limits = server_.limits;
    if (error == http::error::header_limit) {
      send({431, fmt::format("the header is over the limit of {}\n", format_size(limits.header))});
    } else if (error == http::error::body_limit) {
      send({413, fmt::format("the body is over the limit of {}\n", format_size(limits.body))});
    } else if (error != http::error::end_of_stream &&
               error.category() == make_error_code(http::error::bad_target).category()) {
      send({400, "not a valid HTTP request: " + error.message() + "\n"});
    }
  }

  void on_header() {
    const auto& message = parser_->get();
    const std::string target(message.target());
    request_ = {.from = from_,
                .method = std::string(message.method_string()),
                .path = target.substr(0, target.find('?')),
                .query = target.substr(std::min(target.find('?'), target.size())),
                .host = std::string(message[http::field::host]),
                .authorization = std::string(message[http::field::authorization]),
                .session_id = std::string(message[session_id_header]),
                .range = std::string(message[http::field::range])};
    request_.accept_encoding = std::string(message[http::field::accept_encoding]);
    for (auto [line, end] = message.equal_range("X-Forwarded-For"); line != end; ++line) {
      request_.forwarded_for += std::string(line->value()) + ",";
    }
    refusal_ = server_.handler.refusal(request_);
    if (parser_->is_done()) return go_on();

    const bool waits = boost::beast::iequals(message[http::field::expect], "100-continue");
    const bool small = parser_->content_length().value_or(UINT64_MAX) <= http_read_size;
    // A small body is read all the same, which keeps the connection for the next try.
    if (refusal_ && (waits || !small)) return send(std::move(*refusal_));
    if (!small) buffer_.reserve(http_read_size);
    if (!waits) return read_some();
    response_ = {http::status::continue_, message.version()};
    http::async_write(socket_, response_, then(&Connection::on_invited));
  }

  void on_invited(ErrorCode error, std::size_t /*size*/) {
    if (!error) read_some();
  }

  void go_on() {
    if (!parser_->is_done()) return read_some();
    if (refusal_) return send(std::move(*refusal_));
    deadline_ = Moment::max();
    HttpRequest request = std::exchange(request_, {});
    request.body = std::move(parser_->get().body());
    server_.handler.serve(request, [self = shared_from_this()](HttpResponse response) {
      self->respond(std::move(response));
    });
  }

  // The header waits for the first bytes, so that it can still tell why none came.
  void respond(HttpResponse response) {
    const bool has_source = response.source && response.source->size() > 0;
    if (!has_source || parser_->get().method() == http::verb::head) {
      return send(std::move(response));
    }
    source_ = response.source;
    sent_ = 0;
    opening_ = std::move(response);
    deadline_ = moment_now() + server_.limits.pause;
    ErrorCode ignored;
    socket_.non_blocking(true, ignored);
    ::setsockopt(socket_.native_handle(), IPPROTO_TCP, TCP_NOTSENT_LOWAT, &most_unsent_bytes,
                 sizeof most_unsent_bytes);
    send_from_source();
  }

  void send(HttpResponse response) {
    const auto& message = parser_->get();
    response_ = {};
    response_.result(static_cast<unsigned>(response.status));
    response_.version(message.version() == 10 ? 10 : 11);
    response_.set(http::field::server, "Plexus");
    response_.set(http::field::content_type, response.content_type);
    response_.set("X-Content-Type-Options", "nosniff");
    for (const auto& [name, value] : response.headers) response_.set(name, value);
    response_.keep_alive(parser_->is_done() && message.keep_alive());
    response_.content_length(response.source ? response.source->size() : std::ssize(response.body));
    if (message.method() != http::verb::head) response_.body() = std::move(response.body);
    parser_.reset();
    hold(0);
    deadline_ = moment_now() + server_.limits.patience + time_for(std::ssize(response_.body()));
    http::async_write(socket_, response_, then(&Connection::on_sent));
  }

  void on_sent(ErrorCode error, std::size_t /*size*/) {
    if (error) return;
    if (source_ && sent_ < source_->size()) return await_room();
    source_.reset();
    const bool keep = response_.keep_alive();
    std::string().swap(response_.body());
    if (keep) return read_request();
    // Closing on unread bytes would reset the connection, and the client would lose our answer.
    socket_.shutdown(Tcp::socket::shutdown_send, error);
    deadline_ = moment_now() + server_.limits.patience / 6;
    buffer_.clear();
    drain(error, 0);
  }

  void await_room() {
    deadline_ = moment_now() + server_.limits.pause;
    socket_.async_wait(Tcp::socket::wait_write, [self = shared_from_this()](ErrorCode error) {
      if (!error) self->send_from_source();
    });
  }

  void drain(ErrorCode error, std::size_t /*size*/) {
    if (!error) socket_.async_read_some(buffer_.prepare(http_read_size), then(&Connection::drain));
  }

  [[nodiscard]] choker::Duration time_for(choker::Bytes bytes) const {
    return choker::from_seconds(static_cast<double>(bytes) /
                                server_.limits.slowest.bytes_per_second);
  }

  State& server_;
  Tcp::socket socket_;
  choker::Address from_;
  Moment deadline_;
  boost::beast::flat_buffer buffer_{http_read_size};
  std::optional<http::request_parser<http::string_body>> parser_;
  bool header_taken_ = false;
  choker::Bytes held_ = 0;
  HttpRequest request_;
  std::optional<HttpResponse> refusal_;
  http::response<http::string_body> response_;
  std::shared_ptr<HttpSource> source_;
  choker::Bytes sent_ = 0;               // of the source
  std::optional<HttpResponse> opening_;  // until the source has its first bytes
};

void HttpServer::State::ask_sources() {
  for (const auto& connection : std::exchange(waiting, {})) {
    if (!connection->is_abandoned()) connection->send_from_source();
  }
}

// The connection that has been silent longest gives way, so that idle ones lock nobody out.
bool HttpServer::State::make_room() {
  if (connections.size() < limits.connections) return true;
  Connection* oldest = *std::min_element(
      connections.begin(), connections.end(),
      [](const Connection* a, const Connection* b) { return a->deadline() < b->deadline(); });
  if (oldest->deadline() == Moment::max()) return false;
  oldest->close();
  return true;
}

void HttpServer::State::accept() {
  accept_due = Moment::max();
  acceptor.async_accept([this](ErrorCode error, Tcp::socket socket) {
    if (error) {  // out of descriptors, perhaps
      accept_due = moment_now() + std::chrono::milliseconds(100);
      return;
    }
    accept();
    const Tcp::endpoint remote = socket.remote_endpoint(error);
    if (error || !make_room()) return;
    socket.set_option(Tcp::no_delay(true), error);
    std::make_shared<Connection>(*this, std::move(socket), protocol_ext::from_asio(remote).address)
        ->read_request();
  });
}

HttpServer::HttpServer(const choker::Endpoint& endpoint, const HttpLimits& limits)
    : state_(std::make_unique<State>()) {
  state_->limits = limits;
  try {
    state_->acceptor = Tcp::acceptor(state_->context, protocol_ext::to_asio(endpoint));
  } catch (const boost::system::system_error& error) {
    throw Failure(ExitCode::network,
                  fmt::format("cannot listen on {}: {}", protocol_ext::to_string(endpoint),
                              error.code().message()));
  }
}

HttpServer::~HttpServer() = default;

choker::Endpoint HttpServer::endpoint() const {
  return protocol_ext::from_asio(state_->acceptor.local_endpoint());
}

void HttpServer::set_handler(HttpHandler handler) { state_->handler = std::move(handler); }

void HttpServer::poll(choker::Duration patience) {
  asio::io_context& context = state_->context;
  if (moment_now() >= state_->accept_due) state_->accept();
  state_->ask_sources();
  context.run_one_for(patience);
  int handled = 0;
  while (handled < most_handlers_per_poll && context.poll_one() > 0) ++handled;

  const Moment now = moment_now();
  for (auto next = state_->connections.begin(); next != state_->connections.end();) {
    Connection* connection = *next++;
    if (connection->deadline() < now) connection->close();
  }
  std::erase_if(state_->waiting, [](const auto& waiting) { return waiting->is_abandoned(); });
}

void HttpServer::wake() {
  asio::post(state_->context, [] {});
}

}  // namespace plexus::client
