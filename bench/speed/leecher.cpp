#include "bench/speed/leecher.hpp"

#include <algorithm>
#include <cstring>
#include <stdexcept>
#include <thread>

#include <arpa/inet.h>
#include <fmt/format.h>
#include <libtorrent/torrent_info.hpp>
#include <netinet/tcp.h>

#include "protocol_ext/compact.hpp"

namespace plexus::bench {
namespace {

using protocol_ext::from_big_endian;
using protocol_ext::to_big_endian;

enum Kind : char { choke = 0, unchoke, interested, have = 4, bitfield, request, piece };

constexpr std::size_t block_bytes = choker::block_size;
constexpr std::size_t most_asked = 128;

std::string wire_message(Kind kind, std::initializer_list<std::size_t> numbers = {}) {
  std::string bytes = to_big_endian(1 + 4 * numbers.size(), 4) + static_cast<char>(kind);
  for (const std::size_t number : numbers) bytes += to_big_endian(number, 4);
  return bytes;
}

client::Descriptor dial_from(const std::string& address) {
  client::Descriptor socket(::socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0));
  sockaddr_in from{.sin_family = AF_INET};
  sockaddr_in to{.sin_family = AF_INET, .sin_port = htons(seed_port)};
  ::inet_pton(AF_INET, address.c_str(), &from.sin_addr);
  ::inet_pton(AF_INET, seed_address, &to.sin_addr);
  const timeval second{.tv_sec = 1};
  const int on = 1;
  ::setsockopt(socket.get(), SOL_SOCKET, SO_RCVTIMEO, &second, sizeof second);
  ::setsockopt(socket.get(), IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
  const bool connected =
      ::bind(socket.get(), reinterpret_cast<sockaddr*>(&from), sizeof from) == 0 &&
      ::connect(socket.get(), reinterpret_cast<sockaddr*>(&to), sizeof to) == 0;
  return connected ? std::move(socket) : client::Descriptor();
}

}  // namespace

Content::Content(const Stage& stage) : bytes(client::read_file(stage.origin() / content_name)) {
  const lt::torrent_info torrent(stage.torrent().string());
  info_hash = torrent.info_hashes().v1.to_string();
  piece_size = torrent.piece_length();
}

Leecher::Leecher(const Content& content, int number, Clock::time_point deadline)
    : content_(content),
      number_(number),
      deadline_(deadline),
      blocks_((content.bytes.size() + block_bytes - 1) / block_bytes) {
  // Each starts somewhere else, as rarest-first would have it.
  const std::size_t per_piece = content.piece_size / block_bytes;
  next_ = number * std::size_t{7919} * per_piece % blocks_.size() / per_piece * per_piece;
  while (!greet()) std::this_thread::sleep_for(std::chrono::milliseconds(50));
}

bool Leecher::greet() {
  socket_ = dial_from(fmt::format("10.3.{}.1", number_ + 1));
  unread_ = {};
  output_ = std::string("\x13") + "BitTorrent protocol" + std::string(8, '\0') +
            content_.info_hash + fmt::format("-XX0000-{:012}", number_);
  if (take(output_.size()).empty()) return false;
  for (auto message = next_message(); !message.empty(); message = next_message()) {
    if (message[0] == bitfield || message[0] == have) return true;
  }
  return false;
}

std::string_view Leecher::take(std::size_t size) {
  while (unread_.size() < size) {
    if (Clock::now() > deadline_) throw std::runtime_error("not served in time");
    if (!output_.empty()) ::send(socket_.get(), output_.data(), output_.size(), MSG_NOSIGNAL);
    output_.clear();
    const std::size_t kept = unread_.size();
    if (kept > 0) std::memmove(input_.data(), unread_.data(), kept);
    const ssize_t count = ::recv(socket_.get(), &input_[kept], input_.size() - kept, 0);
    if (count == 0 || (count < 0 && errno != EAGAIN && errno != EINTR)) return {};
    unread_ = {input_.data(), kept + std::max<ssize_t>(count, 0)};
  }
  const std::string_view taken = unread_.substr(0, size);
  unread_.remove_prefix(size);
  return taken;
}

std::string_view Leecher::next_message() {
  while (true) {
    const std::string_view length = take(4);
    if (length.empty()) return {};
    if (const auto size = from_big_endian(length); size > 0) return take(size);
  }
}

void Leecher::download() {
  output_ += wire_message(interested);
  for (bool choked = true; held_ < blocks_.size();) {
    const std::string_view message = next_message();
    if (message.empty()) throw std::runtime_error("the seed hung up");
    if (message[0] == piece) accept_block(message);
    if (message[0] == unchoke) choked = false;
    if (message[0] == choke) {
      choked = true;
      std::replace(blocks_.begin(), blocks_.end(), Block::asked, Block::wanted);
      asked_ = 0;
    }
    if (!choked && asked_ <= most_asked / 2) ask_for_more();
  }
}

void Leecher::ask_for_more() {
  for (; asked_ < most_asked && asked_ + held_ < blocks_.size(); ++next_ %= blocks_.size()) {
    if (blocks_[next_] != Block::wanted) continue;
    blocks_[next_] = Block::asked;
    ++asked_;
    const std::size_t offset = next_ * block_bytes;
    output_ += wire_message(request, {offset / content_.piece_size, offset % content_.piece_size,
                                      std::min(block_bytes, content_.bytes.size() - offset)});
  }
}

void Leecher::accept_block(std::string_view message) {
  const std::size_t index = from_big_endian(message.substr(1, 4));
  const std::size_t offset = index * content_.piece_size + from_big_endian(message.substr(5, 4));
  if (message.substr(9) != std::string_view(content_.bytes).substr(offset, block_bytes)) {
    throw std::runtime_error("the seed sent a wrong block");
  }
  const Block before = std::exchange(blocks_.at(offset / block_bytes), Block::held);
  if (before == Block::held) return;
  if (before == Block::asked) --asked_;
  ++held_;

  const auto per_piece = static_cast<std::ptrdiff_t>(content_.piece_size / block_bytes);
  const auto first = blocks_.begin() + static_cast<std::ptrdiff_t>(index) * per_piece;
  const auto last = first + std::min(per_piece, blocks_.end() - first);
  if (std::all_of(first, last, [](Block block) { return block == Block::held; })) {
    output_ += wire_message(have, {index});
  }
}

}  // namespace plexus::bench
