#include "lab/sim/download.hpp"

#include <algorithm>
#include <vector>

#include "tests/support/catch.hpp"

namespace plexus::lab::sim::test {
namespace {

PieceSet first_pieces(int count, int pieces) {
  PieceSet set(pieces);
  for (PieceIndex piece = 0; piece < count; ++piece) set.add(piece);
  return set;
}

TEST_CASE("The bit-sliced counts find the same rarest pieces as plain counting") {
  choker::Random random(3);
  for (int trial = 0; trial < 60; ++trial) {
    const int pieces = 1 + static_cast<int>(random.below(400));
    std::vector<PieceSet> sets(random.below(Availability::most_counted + 1), PieceSet(pieces));
    std::vector<const PieceSet::Chunk*> chunks;
    std::vector<int> counts(pieces);
    const double density = random.fraction();
    for (PieceSet& set : sets) {
      chunks.push_back(set.chunks());
      for (PieceIndex piece = 0; piece < pieces; ++piece) {
        if (!random.chance(density)) continue;
        set.add(piece);
        ++counts[piece];
      }
    }
    Availability availability(pieces);
    availability.count(chunks);
    PieceSet rarest = first_pieces(pieces, pieces);
    PieceSet scratch(pieces);
    availability.keep_rarest(rarest, scratch);

    const int least = *std::min_element(counts.begin(), counts.end());
    for (PieceIndex piece = 0; piece < pieces; ++piece) {
      REQUIRE(rarest.has(piece) == (counts[piece] == least));
    }
    CHECK(counts[rarest.draw(random)] == least);
  }
}

TEST_CASE("A run of pieces is asked of one sender until the end game") {
  constexpr int pieces = 12;
  Download download({.pieces = pieces, .piece_size = 65536, .size = pieces * 65536});
  for (PieceIndex piece = 0; piece < 4; ++piece) download.keep(piece);
  Workspace work(pieces, 1);
  const Asking fast{.run = 4, .neighbours = 10};
  const PieceSet most = first_pieces(8, pieces);

  Request first = download.ask(most, fast, work);
  CHECK(first.next == 4);
  CHECK(first.end == 8);
  CHECK(download.ask(most, fast, work).size() == 0);

  download.cancel(first);
  CHECK(download.ask(most, fast, work).size() == 4);
  CHECK(download.ask(first_pieces(pieces, pieces), fast, work).next == 8);
  CHECK(download.ask(most, fast, work).size() == 1);
}

TEST_CASE("A partial piece outlasts its sender and is finished first by a newcomer") {
  Download download({.pieces = 50, .piece_size = 65536, .size = 50 * 65536});
  Workspace work(50, 1);
  const PieceSet all = first_pieces(50, 50);
  Request request = download.ask(all, {.neighbours = 10}, work);
  const PieceIndex piece = request.next;
  download.receive(piece, choker::block_size);
  download.cancel(request);
  CHECK(download.ask(all, {.neighbours = 10}, work).next == piece);
  CHECK(download.missing_of(piece) == 3 * choker::block_size);
  download.discard(piece);
  CHECK(download.missing_of(piece) == 4 * choker::block_size);
}

}  // namespace
}  // namespace plexus::lab::sim::test
