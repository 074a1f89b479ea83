#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "choker/random.hpp"
#include "choker/units.hpp"

namespace plexus::lab::sim {

using choker::PieceIndex;
inline constexpr PieceIndex no_piece = -1;

// One bit a piece. Sets that are combined have the same size.
class PieceSet {
 public:
  PieceSet() = default;
  explicit PieceSet(int pieces) : words_((pieces + 127) / 128 * 2) {}

  [[nodiscard]] bool has(PieceIndex piece) const { return (words_[word(piece)] & bit(piece)) != 0; }
  void add(PieceIndex piece) { words_[word(piece)] |= bit(piece); }
  void remove(PieceIndex piece) { words_[word(piece)] &= ~bit(piece); }
  void clear();

  // Each makes this the result and says whether that holds any piece. This may be an operand.
  bool assign_both(const PieceSet& a, const PieceSet& b);
  bool assign_without(const PieceSet& a, const PieceSet& b);
  // Adds carry as a binary digit to each piece's, and leaves in it what is carried on.
  bool add_digit(PieceSet& carry);

  // A piece of this set that the other lacks, or no_piece. The search starts at a place that
  // depends on the hint.
  [[nodiscard]] PieceIndex any_not_in(const PieceSet& other, std::size_t hint) const;
  // The set must not be empty.
  [[nodiscard]] PieceIndex draw(choker::Random& random) const;

  void swap(PieceSet& other) noexcept { words_.swap(other.words_); }

 private:
  static std::size_t word(PieceIndex piece) { return static_cast<std::size_t>(piece) / 64; }
  static std::uint64_t bit(PieceIndex piece) {
    return std::uint64_t{1} << (static_cast<unsigned>(piece) % 64);
  }
  template <typename Combine>
  bool assign(const PieceSet& a, const PieceSet& b, Combine combine);

  std::vector<std::uint64_t> words_;  // an even number, so that they can be taken two at a time
};

// How many neighbours hold each piece, as one set for each binary digit of the counts: adding a
// neighbour and finding the rarest then take a few operations for every 64 pieces.
class Availability {
 public:
  void clear();
  // scratch is any set of the right size.
  void add(const PieceSet& held, PieceSet& scratch);
  // Narrows the candidates to the rarest among them.
  void keep_rarest(PieceSet& candidates, PieceSet& scratch) const;

 private:
  std::vector<PieceSet> digits_;  // lowest first
};

}  // namespace plexus::lab::sim
