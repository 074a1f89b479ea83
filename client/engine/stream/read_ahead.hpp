// Which pieces a torrent's readers will need, and how soon. Pure: time is an argument. Positions
// count from the start of the torrent.
#pragma once

#include <array>
#include <chrono>
#include <functional>
#include <map>
#include <vector>

#include "client/net/byte_range.hpp"

namespace plexus::client {

enum class Urgency : std::uint8_t { now, soon, later };
using WantedPieces = std::map<int, Urgency>;

// Follows one reader.
class ReadAhead {
 public:
  using Moment = std::chrono::steady_clock::time_point;
  // A reader that has not asked for so long is paused, and wants nothing.
  static constexpr std::chrono::seconds longest_silence{10};

  // It looks past the range, since some players ask for a file in many small ones.
  ReadAhead(ByteRange range, choker::Bytes file_end, Moment now);

  // Due whenever it asks, also if it has not moved.
  void asks_for(choker::Bytes position, Moment now);

  [[nodiscard]] choker::Bytes position() const { return position_; }
  [[nodiscard]] bool is_paused(Moment now) const { return now - asked_at_ > longest_silence; }
  // Somebody is looking at a black screen, after opening the file or seeking.
  [[nodiscard]] bool is_starting(Moment now) const;
  // Where each urgency ends. What cannot arrive in time is not urgent, hence the download's rate.
  [[nodiscard]] std::array<choker::Bytes, 3> reach(choker::Rate download,
                                                   choker::Bytes piece_size) const;

 private:
  ByteRange range_;
  choker::Bytes file_end_;
  choker::Bytes position_;
  choker::Rate pace_;
  Moment opened_at_;
  Moment asked_at_;
};

// Whether a reader that is starting waits for a piece.
bool one_starts(const std::vector<const ReadAhead*>& readers, choker::Bytes piece_size,
                const std::function<bool(int)>& is_held, ReadAhead::Moment now);

WantedPieces wanted_pieces(const std::vector<const ReadAhead*>& readers, choker::Bytes piece_size,
                           const std::function<bool(int)>& is_held, choker::Rate download,
                           ReadAhead::Moment now);

}  // namespace plexus::client
