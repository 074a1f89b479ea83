// A piece's hashes, kept up while its bytes come in order. For one thread at a time.
#pragma once

#include <algorithm>
#include <span>
#include <vector>

#include <libtorrent/disk_interface.hpp>
#include <libtorrent/hasher.hpp>
#include <libtorrent/torrent_info.hpp>

namespace plexus::client {

class PieceDigest {
 public:
  // A v2 hash leaves out the padding after a file's end.
  PieceDigest(const lt::torrent_info& metadata, lt::piece_index_t piece)
      : v1_size_(metadata.v1() ? metadata.piece_size(piece) : 0),
        v2_size_(metadata.v2() ? metadata.files().piece_size2(piece) : 0) {}

  [[nodiscard]] int covered() const { return covered_; }
  [[nodiscard]] int lacking() const { return std::max({v1_size_, v2_size_, covered_}) - covered_; }

  // Whole blocks, which follow those so far.
  void add(std::span<const char> bytes) {
    const int size = static_cast<int>(bytes.size());
    if (v1_size_ > 0) piece_hasher_.update(bytes.data(), size);
    for (int at = 0; at < size && covered_ + at < v2_size_; at += lt::default_block_size) {
      const int length = std::min(lt::default_block_size, v2_size_ - covered_ - at);
      block_hashes_.push_back(lt::hasher256(&bytes[at], length).final());
    }
    covered_ += size;
  }

  lt::sha1_hash finish(lt::span<lt::sha256_hash> blocks) {
    std::copy_n(block_hashes_.begin(), std::min(blocks.size(), std::ssize(block_hashes_)),
                blocks.begin());
    return v1_size_ > 0 ? piece_hasher_.final() : lt::sha1_hash();
  }

 private:
  int v1_size_;
  int v2_size_;
  int covered_ = 0;
  lt::hasher piece_hasher_;
  std::vector<lt::sha256_hash> block_hashes_;
};

}  // namespace plexus::client
