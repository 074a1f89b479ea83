#include "tests/protocol_ext/bare_peer.hpp"

#include <array>
#include <stdexcept>

#include <libtorrent/bdecode.hpp>
#include <libtorrent/torrent_info.hpp>
#include <poll.h>
#include <sys/socket.h>

#include "protocol_ext/compact.hpp"
#include "protocol_ext/endpoint.hpp"

namespace plexus::protocol_ext::test {

BarePeer::BarePeer(const Node& node, const Content& content, std::uint32_t address, bool fast,
                   const std::string& then)
    : socket_(::socket(AF_INET, SOCK_STREAM, 0)) {
  const auto from = to_asio(choker::Endpoint{choker::Address::v4(address), 0});
  const auto to = to_asio(node.session.endpoint());
  if (::bind(socket_.get(), from.data(), from.size()) != 0 ||
      ::connect(socket_.get(), to.data(), to.size()) != 0) {
    throw std::runtime_error("cannot connect");
  }
  write(
      "\x13"
      "BitTorrent protocol" +
      to_big_endian(0x100000U | (fast ? 0x04U : 0U), 8) +
      content.torrent->info_hashes().v1.to_string() + "-BARE00-" + to_big_endian(address, 12) +
      then);
}

std::string BarePeer::message(int type, const std::string& body) {
  return to_big_endian(body.size() + 1, 4) + static_cast<char>(type) + body;
}

std::string BarePeer::requests(int first_piece, int end_piece) {
  std::string all;
  for (int piece = first_piece; piece < end_piece; ++piece) {
    for (choker::Bytes start = 0; start < Content::piece_size; start += choker::block_size) {
      all += message(6, to_big_endian(piece, 4) + to_big_endian(start, 4) +
                            to_big_endian(choker::block_size, 4));
    }
  }
  return all;
}

std::string BarePeer::extended(int id, const std::string& body) {
  return message(20, static_cast<char>(id) + body);
}

void BarePeer::write(const std::string& bytes) {
  if (::send(socket_.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL) < 0) closed = true;
}

bool BarePeer::read_until(const std::function<bool()>& condition, std::chrono::milliseconds limit) {
  const auto deadline = std::chrono::steady_clock::now() + limit;
  while (!condition() && !closed && std::chrono::steady_clock::now() < deadline) {
    pollfd waiting{socket_.get(), POLLIN, 0};
    if (::poll(&waiting, 1, 20) <= 0) continue;
    std::array<char, 65536> buffer{};
    const auto size = ::recv(socket_.get(), buffer.data(), buffer.size(), 0);
    closed = size <= 0;
    if (!closed) unread_.append(buffer.data(), size);
    parse();
  }
  return condition();
}

void BarePeer::parse() {
  if (peer_id.empty()) {
    if (unread_.size() < 68) return;
    peer_id = unread_.substr(48, 20);
    unread_.erase(0, 68);
  }
  while (unread_.size() >= 4) {
    const auto length = from_big_endian(unread_.substr(0, 4));
    if (unread_.size() < 4 + length) return;
    const std::string frame = unread_.substr(4, length);
    unread_.erase(0, 4 + length);
    if (frame.empty()) continue;
    const auto piece = static_cast<int>(from_big_endian(frame.substr(1, 4)));
    if (frame[0] == 0 || frame[0] == 1) choked = frame[0] == 0;
    if (frame[0] == 7) payload[piece] += static_cast<int>(length) - 9;
    if (frame[0] == 16) ++rejects;
    if (frame[0] == 17) allowed_fast.insert(piece);
    if (frame[0] == 20 && frame[1] == 0) extension_handshake = frame.substr(2);
  }
}

int BarePeer::plx_id() {
  read_until([&] { return !extension_handshake.empty(); });
  const lt::bdecode_node handshake = lt::bdecode(extension_handshake);
  return static_cast<int>(handshake.dict_find_dict("m").dict_find_int_value("px_plx", 0));
}

}  // namespace plexus::protocol_ext::test
