#include "lab/sim/piece_set.hpp"

#include <algorithm>
#include <bit>

namespace plexus::lab::sim {

void PieceSet::clear() { std::fill(words_.begin(), words_.end(), 0); }

template <typename Combine>
bool PieceSet::assign(const PieceSet& a, const PieceSet& b, Combine combine) {
  std::uint64_t any = 0;
  const std::size_t size = words_.size();
  for (std::size_t i = 0; i < size; i += 2) {
    const std::uint64_t first = combine(a.words_[i], b.words_[i]);
    const std::uint64_t second = combine(a.words_[i + 1], b.words_[i + 1]);
    words_[i] = first;
    words_[i + 1] = second;
    any |= first | second;
  }
  return any != 0;
}

bool PieceSet::assign_both(const PieceSet& a, const PieceSet& b) {
  return assign(a, b, [](std::uint64_t x, std::uint64_t y) { return x & y; });
}

bool PieceSet::assign_without(const PieceSet& a, const PieceSet& b) {
  return assign(a, b, [](std::uint64_t x, std::uint64_t y) { return x & ~y; });
}

bool PieceSet::add_digit(PieceSet& carry) {
  assign(*this, carry, [](std::uint64_t x, std::uint64_t y) { return x ^ y; });
  return carry.assign_without(carry, *this);
}

PieceIndex PieceSet::any_not_in(const PieceSet& other, std::size_t hint) const {
  const std::size_t size = words_.size();
  std::size_t at = (hint & 0xffffU) * size >> 16U;
  for (std::size_t left = size; left > 0; --left) {
    if (const std::uint64_t found = words_[at] & ~other.words_[at]; found != 0) {
      return static_cast<PieceIndex>(at * 64) + std::countr_zero(found);
    }
    if (++at == size) at = 0;
  }
  return no_piece;
}

PieceIndex PieceSet::draw(choker::Random& random) const {
  std::size_t count = 0;
  for (const std::uint64_t bits : words_) {
    if (bits != 0) count += std::popcount(bits);
  }
  auto skip = static_cast<int>(random.below(count));
  for (std::size_t at = 0;; ++at) {
    std::uint64_t bits = words_[at];
    if (bits == 0) continue;
    if (const int here = std::popcount(bits); skip >= here) {
      skip -= here;
      continue;
    }
    for (; skip > 0; --skip) bits &= bits - 1;
    return static_cast<PieceIndex>(at * 64) + std::countr_zero(bits);
  }
}

void Availability::clear() {
  for (PieceSet& digit : digits_) digit.clear();
}

void Availability::add(const PieceSet& held, PieceSet& scratch) {
  scratch = held;
  for (PieceSet& digit : digits_) {
    if (!digit.add_digit(scratch)) return;
  }
  digits_.push_back(scratch);
}

void Availability::keep_rarest(PieceSet& candidates, PieceSet& scratch) const {
  for (auto digit = digits_.rbegin(); digit != digits_.rend(); ++digit) {
    if (scratch.assign_without(candidates, *digit)) candidates.swap(scratch);
  }
}

}  // namespace plexus::lab::sim
