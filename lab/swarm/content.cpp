#include "lab/swarm/content.hpp"

#include <algorithm>
#include <cstring>

#include <libtorrent/bencode.hpp>
#include <libtorrent/entry.hpp>
#include <libtorrent/hasher.hpp>

#include "choker/random.hpp"

namespace plexus::lab {
namespace {

using choker::block_size;

std::string bencoded(const lt::entry& entry) {
  std::string bytes;
  lt::bencode(std::back_inserter(bytes), entry);
  return bytes;
}

}  // namespace

std::string content_name(const choker::TorrentShape& shape) {
  return "lab-" + std::to_string(shape.key);
}

void fill_content(std::uint64_t key, choker::Bytes offset, std::span<char> block) {
  constexpr std::size_t word_size = sizeof(std::uint64_t);
  std::uint64_t counter = key + offset / word_size;
  const auto copy_part = [&](std::size_t skipped) {
    const std::uint64_t word = choker::mix(counter++);
    const std::size_t size = std::min(word_size - skipped, block.size());
    std::copy_n(reinterpret_cast<const char*>(&word) + skipped, size, block.data());
    block = block.subspan(size);
  };
  copy_part(offset % word_size);
  for (; block.size() >= word_size; block = block.subspan(word_size)) {
    const std::uint64_t word = choker::mix(counter++);
    std::memcpy(block.data(), &word, word_size);
  }
  copy_part(0);
}

bool is_content(std::uint64_t key, choker::Bytes offset, std::span<const char> block) {
  std::vector<char> expected(block.size());
  fill_content(key, offset, expected);
  return std::equal(expected.begin(), expected.end(), block.begin());
}

std::string make_info(const choker::TorrentShape& shape) {
  std::string hashes;
  std::vector<char> piece;
  for (choker::Bytes offset = 0; offset < shape.size; offset += shape.piece_size) {
    piece.resize(std::min(shape.piece_size, shape.size - offset));
    fill_content(shape.key, offset, piece);
    hashes += lt::hasher(piece).final().to_string();
  }
  lt::entry info;
  info["name"] = content_name(shape);
  info["length"] = shape.size;
  info["piece length"] = shape.piece_size;
  info["pieces"] = hashes;
  return bencoded(info);
}

std::string make_torrent_file(const std::string& info, const std::string& tracker) {
  lt::entry torrent;
  torrent["announce"] = tracker;
  torrent["info"] = lt::entry::preformatted_type(info.begin(), info.end());
  return bencoded(torrent);
}

BlockStore::BlockStore(choker::TorrentShape shape, const std::vector<choker::PieceIndex>& pieces)
    : shape_(shape), right_((shape.size + block_size - 1) / block_size), held_(shape.pieces) {
  for (const choker::PieceIndex piece : pieces) {
    const auto [first, end] = blocks_of(piece);
    std::fill(right_.begin() + first, right_.begin() + end, true);
    hold(piece);
  }
}

std::pair<std::ptrdiff_t, std::ptrdiff_t> BlockStore::blocks_of(choker::PieceIndex piece) const {
  const std::ptrdiff_t blocks = shape_.piece_size / block_size;
  return {piece * blocks, std::min((piece + 1) * blocks, std::ssize(right_))};
}

void BlockStore::hold(choker::PieceIndex piece) {
  held_[piece] = true;
  holdings_.held += shape_.size_of(piece);
}

void BlockStore::write(choker::Bytes offset, std::span<const char> block) {
  const bool right = std::ssize(block) == std::min(block_size, shape_.size - offset) &&
                     is_content(shape_.key, offset, block);
  const std::scoped_lock lock(mutex_);
  if (!held_[offset / shape_.piece_size]) right_[offset / block_size] = right;
}

void BlockStore::read(choker::Bytes offset, std::span<char> block) const {
  std::unique_lock lock(mutex_);
  const bool right = right_[offset / block_size];
  lock.unlock();
  fill_content(right ? shape_.key : ~shape_.key, offset, block);
}

bool BlockStore::check(choker::PieceIndex piece) {
  const std::scoped_lock lock(mutex_);
  if (held_[piece]) return true;
  const auto [first, end] = blocks_of(piece);
  if (std::count(right_.begin() + first, right_.begin() + end, false) > 0) return false;
  hold(piece);
  if (!holdings_.first_piece) holdings_.first_piece = Clock::now();
  if (!holdings_.finished && holdings_.held == shape_.size) holdings_.finished = Clock::now();
  return true;
}

void BlockStore::drop_pieces() {
  const std::scoped_lock lock(mutex_);
  right_.assign(right_.size(), false);
  held_.assign(held_.size(), false);
  holdings_.held = 0;
}

bool BlockStore::holds(choker::PieceIndex piece) const {
  const std::scoped_lock lock(mutex_);
  return held_[piece];
}

std::vector<bool> BlockStore::right_blocks(choker::PieceIndex piece) const {
  const std::scoped_lock lock(mutex_);
  const auto [first, end] = blocks_of(piece);
  return {right_.begin() + first, right_.begin() + end};
}

Holdings BlockStore::holdings() const {
  const std::scoped_lock lock(mutex_);
  return holdings_;
}

}  // namespace plexus::lab
