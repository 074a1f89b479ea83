#include "lab/swarm/http.hpp"

#include <thread>
#include <utility>

#include <boost/asio/ip/tcp.hpp>
#include <boost/beast/core/flat_buffer.hpp>
#include <boost/beast/http.hpp>

#include "client/failure.hpp"
#include "client/text.hpp"
#include "protocol_ext/endpoint.hpp"

namespace plexus::lab {

namespace asio = boost::asio;
namespace http = boost::beast::http;
using Tcp = asio::ip::tcp;
using ErrorCode = boost::system::error_code;

// One request and its answer. Beast bounds the size of a request.
struct HttpExchange {
  Tcp::socket socket;
  boost::beast::flat_buffer buffer;
  http::request<http::string_body> request;
  http::response<http::string_body> response;
};

namespace {

[[noreturn]] void fail_on_network(const std::string& what, const ErrorCode& error) {
  throw client::Failure(client::ExitCode::network, what + ": " + error.message());
}

void respond(const std::shared_ptr<HttpExchange>& exchange, const HttpServer::Handler& handler) {
  auto& response = exchange->response;
  try {
    const auto body =
        handler({std::string(exchange->request.target()), std::move(exchange->request.body())},
                protocol_ext::from_asio(exchange->socket.remote_endpoint().address()));
    response.result(body ? http::status::ok : http::status::not_found);
    response.body() = body.value_or("");
  } catch (const std::exception& error) {
    response.result(http::status::bad_request);
    response.body() = error.what();
  }
  response.keep_alive(false);
  response.prepare_payload();
  http::async_write(exchange->socket, response, [exchange](ErrorCode, std::size_t) {});
}

}  // namespace

struct HttpServer::State {
  Handler handler;
  asio::io_context context{1};
  Tcp::acceptor acceptor{context};
  std::uint16_t port = 0;
  std::thread thread;

  void accept() {
    acceptor.async_accept([this](ErrorCode refused, Tcp::socket socket) {
      accept();
      if (refused) return;
      const auto exchange = std::make_shared<HttpExchange>(HttpExchange{std::move(socket)});
      http::async_read(exchange->socket, exchange->buffer, exchange->request,
                       [this, exchange](ErrorCode error, std::size_t) {
                         if (!error) respond(exchange, handler);
                       });
    });
  }
};

HttpServer::HttpServer(choker::Endpoint endpoint, Handler handler)
    : state_(std::make_unique<State>()) {
  state_->handler = std::move(handler);
  try {
    state_->acceptor = Tcp::acceptor(state_->context, protocol_ext::to_asio(endpoint));
  } catch (const boost::system::system_error& error) {
    fail_on_network("cannot listen on " + protocol_ext::to_string(endpoint), error.code());
  }
  state_->port = state_->acceptor.local_endpoint().port();
  state_->accept();
  state_->thread = std::thread([this] { state_->context.run(); });
}

HttpServer::~HttpServer() {
  state_->context.stop();
  state_->thread.join();
}

std::uint16_t HttpServer::port() const { return state_->port; }

HttpResponse http_call(const choker::Endpoint& server, const HttpRequest& request) {
  asio::io_context context{1};
  HttpExchange exchange{Tcp::socket(context)};
  auto& message = exchange.request;
  message.method(request.body.empty() ? http::verb::get : http::verb::post);
  message.target(request.target);
  message.set(http::field::host, protocol_ext::to_string(server));
  for (const auto& [name, value] : request.headers) message.set(name, value);
  message.body() = request.body;
  message.keep_alive(false);
  message.prepare_payload();

  http::response_parser<http::string_body> parser;
  parser.body_limit(std::uint64_t{64} << 20U);
  ErrorCode outcome = asio::error::timed_out;
  const auto read = [&](ErrorCode error, std::size_t) { outcome = error; };
  const auto written = [&](ErrorCode error, std::size_t) {
    if (error) outcome = error;
    if (!error) http::async_read(exchange.socket, exchange.buffer, parser, read);
  };
  exchange.socket.async_connect(protocol_ext::to_asio(server), [&](ErrorCode error) {
    if (error) outcome = error;
    if (!error) http::async_write(exchange.socket, message, written);
  });
  context.run_for(std::chrono::seconds(10));
  if (outcome) fail_on_network("no answer from " + protocol_ext::to_string(server), outcome);

  HttpResponse response{static_cast<int>(parser.get().result_int()), parser.get().body()};
  for (const auto& field : parser.get()) {
    response.headers[client::lower_case(std::string(field.name_string()))] =
        std::string(field.value());
  }
  return response;
}

choker::Address look_up_host(const std::string& name) {
  asio::io_context context{1};
  ErrorCode error;
  const auto found = Tcp::resolver(context).resolve(Tcp::v4(), name, "", {}, error);
  if (error) fail_on_network("cannot look up " + name, error);
  return protocol_ext::from_asio(found.begin()->endpoint().address());
}

}  // namespace plexus::lab
