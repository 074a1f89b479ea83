#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "choker/random.hpp"
#include "choker/units.hpp"

namespace plexus::lab::sim {

using choker::PieceIndex;
inline constexpr PieceIndex no_piece = -1;

// One bit a piece. Sets that are combined have the same size.
class PieceSet {
 public:
  // 128 pieces, which the processor takes in one operation.
  struct Chunk {
    using Bits = std::uint64_t __attribute__((vector_size(16)));
    Bits bits{};
  };

  PieceSet() = default;
  explicit PieceSet(int pieces) : chunks_((pieces + 127) / 128) {}

  [[nodiscard]] bool has(PieceIndex piece) const {
    const auto at = static_cast<unsigned>(piece);
    return (word(at / 64) >> at % 64 & 1U) != 0;
  }
  void add(PieceIndex piece) { chunks_[piece / 128].bits |= alone(piece); }
  void remove(PieceIndex piece) { chunks_[piece / 128].bits &= ~alone(piece); }
  void clear();

  // Each makes this the result and says whether that holds any piece. This may be an operand.
  bool assign_both(const PieceSet& a, const PieceSet& b);
  bool assign_without(const PieceSet& a, const PieceSet& b);

  // A piece of this set that the other lacks, or no_piece. The search starts at a place that
  // depends on the hint.
  [[nodiscard]] PieceIndex any_not_in(const PieceSet& other, std::size_t hint) const;
  // The set must not be empty.
  [[nodiscard]] PieceIndex draw(choker::Random& random) const;

  void swap(PieceSet& other) noexcept { chunks_.swap(other.chunks_); }
  [[nodiscard]] const Chunk* chunks() const { return chunks_.data(); }

 private:
  friend class Availability;

  [[nodiscard]] std::uint64_t word(std::size_t at) const { return chunks_[at / 2].bits[at % 2]; }
  static Chunk::Bits alone(PieceIndex piece) {
    const std::uint64_t bit = std::uint64_t{1} << static_cast<unsigned>(piece % 64);
    return piece % 128 < 64 ? Chunk::Bits{bit, 0} : Chunk::Bits{0, bit};
  }

  std::vector<Chunk> chunks_;
};

// How many neighbours hold each piece, with one bit set for each binary digit of the counts:
// counting and finding the rarest then take a few operations for every 128 pieces.
class Availability {
 public:
  static constexpr std::size_t most_counted = 255;

  Availability() = default;
  explicit Availability(int pieces) : chunks_((pieces + 127) / 128), counts_(digits * chunks_) {}

  // Each is the chunks() of a neighbour's set. Those beyond most_counted are left out.
  void count(std::span<const PieceSet::Chunk* const> sets);
  // Narrows the candidates to the rarest among them. scratch is any set of the right size.
  void keep_rarest(PieceSet& candidates, PieceSet& scratch) const;

 private:
  static constexpr std::size_t digits = 8;

  std::size_t chunks_ = 0;
  std::size_t digits_used_ = 0;
  std::vector<PieceSet::Chunk> counts_;  // digit by digit, lowest first
};

}  // namespace plexus::lab::sim
