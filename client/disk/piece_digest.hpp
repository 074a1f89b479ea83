// A piece's hashes, kept up while its blocks come in order. For one thread at a time.
#pragma once

#include <algorithm>
#include <span>
#include <vector>

#include <libtorrent/hasher.hpp>
#include <sys/uio.h>

namespace plexus::client {

class PieceDigest {
 public:
  PieceDigest(bool v1, bool v2) : v1_(v1), v2_(v2) {}

  void add(int start, std::span<const iovec> blocks) {
    if (start != covered_) return spoil();
    for (const iovec& block : blocks) {
      const lt::span<const char> bytes(static_cast<const char*>(block.iov_base),
                                       static_cast<std::ptrdiff_t>(block.iov_len));
      if (v1_) piece_hasher_.update(bytes);
      if (v2_) block_hashes_.push_back(lt::hasher256(bytes).final());
      covered_ += static_cast<int>(bytes.size());
    }
  }

  void spoil() { covered_ = -1; }

  // False if it has not seen just that many bytes in order, or lacks a hash that is wanted.
  bool finish(int size, lt::sha1_hash* v1, lt::span<lt::sha256_hash> v2) {
    if (covered_ != size || (v1 != nullptr && !v1_) || v2.size() != std::ssize(block_hashes_)) {
      return false;
    }
    if (v1 != nullptr) *v1 = piece_hasher_.final();
    std::copy(block_hashes_.begin(), block_hashes_.end(), v2.begin());
    return true;
  }

 private:
  bool v1_;
  bool v2_;
  int covered_ = 0;
  lt::hasher piece_hasher_;
  std::vector<lt::sha256_hash> block_hashes_;
};

}  // namespace plexus::client
