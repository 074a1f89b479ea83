#include "lab/sim/piece_set.hpp"

#include <algorithm>
#include <array>
#include <bit>

namespace plexus::lab::sim {
namespace {

using Chunk = PieceSet::Chunk;
using Bits = Chunk::Bits;

// Keeps the pieces of a whose bit in b differs from `unwanted`.
bool filter(std::vector<Chunk>& result, const Chunk* a, const Chunk* b, Bits unwanted) {
  Bits any{};
  for (Chunk& chunk : result) {
    chunk.bits = (a++)->bits & ((b++)->bits ^ unwanted);
    any |= chunk.bits;
  }
  return (any[0] | any[1]) != 0;
}

// A full adder for each piece: adds a and b to the digit, and returns what is carried.
Bits add_to_digit(Bits& digit, Bits a, Bits b) {
  const Bits odd = a ^ b;
  const Bits carry = (a & b) | (digit & odd);
  digit ^= odd;
  return carry;
}

}  // namespace

void PieceSet::clear() { std::fill(chunks_.begin(), chunks_.end(), Chunk{}); }

bool PieceSet::assign_both(const PieceSet& a, const PieceSet& b) {
  return filter(chunks_, a.chunks(), b.chunks(), Bits{});
}

bool PieceSet::assign_without(const PieceSet& a, const PieceSet& b) {
  return filter(chunks_, a.chunks(), b.chunks(), ~Bits{});
}

PieceIndex PieceSet::any_not_in(const PieceSet& other, std::size_t hint) const {
  const std::size_t words = 2 * chunks_.size();
  std::size_t at = (hint & 0xffffU) * words >> 16U;
  for (std::size_t left = words; left > 0; --left) {
    if (const std::uint64_t found = word(at) & ~other.word(at); found != 0) {
      return static_cast<PieceIndex>(at * 64) + std::countr_zero(found);
    }
    if (++at == words) at = 0;
  }
  return no_piece;
}

PieceIndex PieceSet::draw(choker::Random& random) const {
  std::size_t count = 0;
  for (std::size_t at = 0; at < 2 * chunks_.size(); ++at) {
    if (word(at) != 0) count += std::popcount(word(at));
  }
  auto skip = static_cast<int>(random.below(count));
  for (std::size_t at = 0;; ++at) {
    std::uint64_t bits = word(at);
    if (bits == 0) continue;
    if (const int here = std::popcount(bits); skip >= here) {
      skip -= here;
      continue;
    }
    for (; skip > 0; --skip) bits &= bits - 1;
    return static_cast<PieceIndex>(at * 64) + std::countr_zero(bits);
  }
}

void Availability::count(std::span<const Chunk* const> sets) {
  sets = sets.first(std::min(sets.size(), most_counted));
  digits_used_ = std::bit_width(sets.size());
  for (std::size_t at = 0; at < chunks_; ++at) {
    const auto input = [&](std::size_t set) {
      return set < sets.size() ? sets[set][at].bits : Bits{};
    };
    std::array<Chunk, digits> sum{};
    const auto add_four = [&](std::size_t set) {
      const Bits twos = add_to_digit(sum[0].bits, input(set), input(set + 1));
      const Bits more_twos = add_to_digit(sum[0].bits, input(set + 2), input(set + 3));
      return add_to_digit(sum[1].bits, twos, more_twos);
    };
    for (std::size_t set = 0; set < sets.size(); set += 8) {
      const Bits fours = add_four(set);
      Bits carry = add_to_digit(sum[2].bits, fours, add_four(set + 4));
      for (std::size_t digit = 3; digit < digits_used_; ++digit) {
        carry = add_to_digit(sum[digit].bits, carry, Bits{});
      }
    }
    for (std::size_t digit = 0; digit < digits_used_; ++digit) {
      counts_[digit * chunks_ + at] = sum[digit];
    }
  }
}

void Availability::keep_rarest(PieceSet& candidates, PieceSet& scratch) const {
  for (std::size_t digit = digits_used_; digit-- > 0;) {
    if (filter(scratch.chunks_, candidates.chunks(), &counts_[digit * chunks_], ~Bits{})) {
      candidates.swap(scratch);
    }
  }
}

}  // namespace plexus::lab::sim
