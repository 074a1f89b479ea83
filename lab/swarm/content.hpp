// The lab's file is a function of the torrent's key, so a peer needs no disk: it compares each
// block that arrives with what it should be, and remembers only the outcome.
#pragma once

#include <chrono>
#include <cstdint>
#include <mutex>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "choker/setup.hpp"

namespace plexus::lab {

using Clock = std::chrono::steady_clock;

std::string content_name(const choker::TorrentShape& shape);
void fill_content(std::uint64_t key, choker::Bytes offset, std::span<char> block);
bool is_content(std::uint64_t key, choker::Bytes offset, std::span<const char> block);

// The bencoded info dictionary of a v1 torrent.
std::string make_info(const choker::TorrentShape& shape);
std::string make_torrent_file(const std::string& info, const std::string& tracker);

struct Holdings {
  choker::Bytes held = 0;
  // Of fetched pieces, and only the first time.
  std::optional<Clock::time_point> first_piece;
  std::optional<Clock::time_point> finished;
};

// One peer's copy. It outlives the peer's sessions, and any thread may use it.
class BlockStore {
 public:
  BlockStore(choker::TorrentShape shape, const std::vector<choker::PieceIndex>& pieces);

  void write(choker::Bytes offset, std::span<const char> block);
  // What was not written rightly comes back wrong.
  void read(choker::Bytes offset, std::span<char> block) const;
  // The piece is held from now on if all its blocks were right.
  bool check(choker::PieceIndex piece);
  void drop_pieces();

  [[nodiscard]] bool holds(choker::PieceIndex piece) const;
  [[nodiscard]] std::vector<bool> right_blocks(choker::PieceIndex piece) const;
  [[nodiscard]] bool complete() const { return holdings().held == shape_.size; }
  [[nodiscard]] Holdings holdings() const;
  [[nodiscard]] const choker::TorrentShape& shape() const { return shape_; }

 private:
  [[nodiscard]] std::pair<std::ptrdiff_t, std::ptrdiff_t> blocks_of(choker::PieceIndex piece) const;
  void hold(choker::PieceIndex piece);

  choker::TorrentShape shape_;
  mutable std::mutex mutex_;
  std::vector<bool> right_;  // by block
  std::vector<bool> held_;   // by piece
  Holdings holdings_;
};

}  // namespace plexus::lab
