#include "client/engine/stream/read_ahead.hpp"

#include "tests/support/catch.hpp"

namespace plexus::client {
namespace {

using namespace std::chrono_literals;
using choker::mib;

constexpr choker::Bytes film_size = 1000 * mib;
constexpr ReadAhead::Moment opening{};

// In pieces of 1 MiB.
WantedPieces wanted_by(const std::vector<const ReadAhead*>& readers, ReadAhead::Moment now,
                       int held_below = 0, choker::Rate download = {100.0 * mib}) {
  return wanted_pieces(
      readers, mib, [&](int piece) { return piece < held_below; }, download, now);
}

ReadAhead having_read(choker::Bytes each_second, int seconds) {
  ReadAhead reader({0, film_size}, film_size, opening);
  for (int second = 1; second <= seconds; ++second) {
    reader.asks_for(second * each_second, opening + second * 1s);
  }
  return reader;
}

TEST_CASE("a range header gives the bytes that it names or is refused") {
  const auto range = [](const char* header) { return parse_byte_range(header, 100); };
  CHECK(range("bytes=0-0") == ByteRange{0, 1});
  CHECK(range("Bytes=10-") == ByteRange{10, 100});
  CHECK(range("bytes=-10") == ByteRange{90, 100});
  CHECK(range("bytes=-500") == ByteRange{0, 100});
  CHECK(range("bytes=99-99999999999999999999999") == ByteRange{99, 100});
  CHECK(range("bytes=20-29, 5-9, 300-") == ByteRange{5, 30});
  for (const char* bad :
       {"bytes=", "bytes=-", "bytes=-0", "bytes=100-", "bytes=9-5", "bytes=a-b", "bytes=1",
        "bytes=--1", "bytes=1-2-3", "bytes=99999999999999999999999-"}) {
    CAPTURE(bad);
    CHECK_FALSE(range(bad));
  }
  CHECK_FALSE(parse_byte_range("bytes=0-", 0));
}

TEST_CASE("a new reader wants its first bytes now and a little more after them") {
  const ReadAhead reader({10 * mib, film_size}, film_size, opening);
  CHECK(wanted_by({&reader}, opening) ==
        WantedPieces{
            {10, Urgency::now}, {11, Urgency::soon}, {12, Urgency::later}, {13, Urgency::later}});
  CHECK(wanted_by({&reader}, opening, 13) == WantedPieces{{13, Urgency::later}});
}

TEST_CASE("the read-ahead follows the reader's pace within the file and the download's rate") {
  const ReadAhead slow = having_read(mib / 8, 40);
  const ReadAhead fast = having_read(2 * mib, 40);
  CHECK(wanted_by({&slow}, opening + 40s).size() == 4);
  CHECK(wanted_by({&fast}, opening + 40s).size() == Approx(40).margin(4));
  CHECK(wanted_by({&fast}, opening + 40s, 0, {0.5 * mib}).size() == 10);
  const ReadAhead at_end({mib, 2 * mib}, 2 * mib, opening);
  CHECK(wanted_by({&at_end}, opening) == WantedPieces{{1, Urgency::now}});
}

TEST_CASE("a paused reader wants nothing until it reads on") {
  ReadAhead reader = having_read(mib, 10);
  CHECK(wanted_by({&reader}, opening + 21s).empty());
  reader.asks_for(reader.position(), opening + 60s);
  CHECK(wanted_by({&reader}, opening + 60s).at(10) == Urgency::now);
}

TEST_CASE("readers are served together but for the moment in which one starts") {
  ReadAhead old = having_read(mib, 10);
  ReadAhead seeking({500 * mib, film_size}, film_size, opening + 10s);
  const WantedPieces at_first = wanted_by({&old, &seeking}, opening + 10s);
  CHECK(at_first.at(500) == Urgency::now);
  CHECK(at_first.at(10) == Urgency::later);
  const WantedPieces afterwards = wanted_by({&old, &seeking}, opening + 16s);
  CHECK(afterwards.at(500) == Urgency::now);
  CHECK(afterwards.at(10) == Urgency::now);
}

}  // namespace
}  // namespace plexus::client
