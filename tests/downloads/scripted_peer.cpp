#include "tests/downloads/scripted_peer.hpp"

#include <stdexcept>

#include <arpa/inet.h>
#include <libtorrent/bdecode.hpp>

#include "client/base/quantities.hpp"
#include "protocol_ext/compact.hpp"

namespace plexus::test {
namespace {

using protocol_ext::from_big_endian;
using protocol_ext::to_big_endian;

client::Descriptor bound_socket(const std::string& address) {
  client::Descriptor socket(::socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0));
  const sockaddr_in local{AF_INET, 0, {::inet_addr(address.c_str())}};
  if (::bind(socket.get(), reinterpret_cast<const sockaddr*>(&local), sizeof local) != 0) {
    throw std::runtime_error("the test's peer cannot have " + address);
  }
  return socket;
}

// Empty once the connection has ended.
std::string receive_bytes(int socket, std::size_t size) {
  std::string bytes(size, 0);
  return ::recv(socket, bytes.data(), size, MSG_WAITALL) == std::ssize(bytes) ? bytes : "";
}

void send_bytes(int socket, const std::string& bytes) {
  ::send(socket, bytes.data(), bytes.size(), MSG_NOSIGNAL);
}

void send_message(int socket, char type, const std::string& body = "") {
  send_bytes(socket, to_big_endian(body.size() + 1, 4) + type + body);
}

}  // namespace

ScriptedPeer::ScriptedPeer(const MadeTorrent& torrent, Script script)
    : serves(script.serves),
      script_(std::move(script)),
      info_(torrent.info()),
      hash_(torrent.hash()),
      content_(torrent.content()),
      piece_size_(torrent.piece_size),
      listener_(bound_socket(script_.address)) {
  sockaddr_in local{};
  socklen_t length = sizeof local;
  ::listen(listener_.get(), 16);
  ::getsockname(listener_.get(), reinterpret_cast<sockaddr*>(&local), &length);
  port_ = ntohs(local.sin_port);
  accepting_ = std::jthread([this] {
    for (int socket = 0;
         (socket = ::accept4(listener_.get(), nullptr, nullptr, SOCK_CLOEXEC)) >= 0;) {
      start(client::Descriptor(socket), false);
    }
  });
}

ScriptedPeer::~ScriptedPeer() {
  ::shutdown(listener_.get(), SHUT_RDWR);
  accepting_.join();
  for (const client::Descriptor& socket : sockets_) ::shutdown(socket.get(), SHUT_RDWR);
  talks_.clear();
}

void ScriptedPeer::dial(const std::string& endpoint) {
  const client::HostPort far = client::parse_host_port(endpoint);
  const sockaddr_in target{AF_INET, htons(far.port), {::inet_addr(far.host.c_str())}};
  client::Descriptor socket = bound_socket(script_.address);
  if (::connect(socket.get(), reinterpret_cast<const sockaddr*>(&target), sizeof target) == 0) {
    start(std::move(socket), true);
  }
}

std::string ScriptedPeer::extension_handshake() const {
  const std::scoped_lock lock(mutex_);
  return extension_handshake_;
}

void ScriptedPeer::start(client::Descriptor socket, bool dialled) {
  const std::scoped_lock lock(mutex_);
  ++open;
  talks_.emplace_back([this, dialled, number = sockets_.emplace_back(std::move(socket)).get()] {
    talk(number, dialled);
    ::shutdown(number, SHUT_RDWR);
    --open;
  });
}

void ScriptedPeer::talk(int socket, bool dialled) {
  const std::string greeting = "\x13" + std::string("BitTorrent protocol");
  const std::string extensions_and_fast = to_big_endian(0x100004, 8);
  const std::string hello = greeting + extensions_and_fast + hash_ + "-TS0001-" +
                            to_big_endian(port_, 4) + to_big_endian(socket, 8);
  if (dialled) send_bytes(socket, hello);
  if (!receive_bytes(socket, 68).starts_with(greeting)) return;  // encrypted, or turned away
  if (!dialled) send_bytes(socket, hello);
  ++connections;
  send_message(socket, script_.only_piece ? 15 : 14);  // have none, or all
  if (script_.only_piece) send_message(socket, 4, to_big_endian(*script_.only_piece, 4));
  const std::string metadata = script_.gives_metadata ? "11:ut_metadatai7e" : "";
  send_message(socket, 20,
               std::string(1, 0) + "d1:md" + metadata + "6:ut_pexi4ee13:metadata_sizei" +
                   std::to_string(info_.size()) + "e1:pi" + std::to_string(port_) + "ee");
  if (serves != Serves::nothing) send_message(socket, 1);
  for (std::string size; !(size = receive_bytes(socket, 4)).empty();) {
    if (from_big_endian(size) > 0 && !answer(socket, receive_bytes(socket, from_big_endian(size))))
      return;
  }
}

bool ScriptedPeer::answer(int socket, const std::string& message) {
  using namespace std::string_literals;
  if (message.starts_with("\x14\0"s)) {
    const std::scoped_lock lock(mutex_);
    extension_handshake_ = message.substr(2);
  } else if (message.starts_with("\x14\x07")) {
    send_message(
        socket, 20,
        "\2d8:msg_typei1e5:piecei0e10:total_sizei"s + std::to_string(info_.size()) + "ee" + info_);
  } else if (message.starts_with('\6') && serves != Serves::nothing) {
    const auto number = [&](int at) { return from_big_endian(message.substr(at, 4)); };
    const std::string truth = content_.substr(number(1) * piece_size_ + number(5), number(9));
    std::this_thread::sleep_for(script_.pause);
    send_message(
        socket, 7,
        message.substr(1, 8) + (serves == Serves::truth ? truth : std::string(truth.size(), 'x')));
    ++blocks_sent;
    if (serves != Serves::one_false_block) return true;
    serves = Serves::nothing;
    // Closing at once could make the other side drop the block unread.
    std::this_thread::sleep_for(std::chrono::milliseconds(200));
    return false;
  }
  return !message.empty();
}

}  // namespace plexus::test
