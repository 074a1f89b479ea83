#include "client/engine/stream/read_ahead.hpp"

#include <algorithm>
#include <cmath>

namespace plexus::client {
namespace {

struct Horizon {
  std::chrono::seconds span;  // at the reader's pace
  choker::Bytes least;
  choker::Bytes most;
};
// By urgency. libtorrent takes pieces of one priority in any order, so the first is short.
constexpr std::array<Horizon, 3> horizons{{
    {std::chrono::seconds(1), choker::mib, 8 * choker::mib},
    {std::chrono::seconds(5), 2 * choker::mib, 32 * choker::mib},
    {std::chrono::seconds(20), 4 * choker::mib, 64 * choker::mib},
}};
constexpr double seconds_of_pace = 8;
constexpr std::chrono::seconds longest_start{5};

}  // namespace

ReadAhead::ReadAhead(ByteRange range, choker::Bytes file_end, Moment now)
    : range_(range), file_end_(file_end), position_(range.begin), opened_at_(now), asked_at_(now) {}

void ReadAhead::asks_for(choker::Bytes position, Moment now) {
  const double passed = std::chrono::duration<double>(now - asked_at_).count();
  pace_ = {pace_.bytes_per_second * std::exp(-passed / seconds_of_pace) +
           static_cast<double>(position - position_) / seconds_of_pace};
  position_ = position;
  asked_at_ = now;
}

bool ReadAhead::is_starting(Moment now) const {
  return position_ - range_.begin < horizons[0].least && now - opened_at_ < longest_start;
}

std::array<choker::Bytes, 3> ReadAhead::reach(choker::Rate download,
                                              choker::Bytes piece_size) const {
  std::array<choker::Bytes, 3> ends{};
  for (int urgency = 0; urgency < std::ssize(horizons); ++urgency) {
    const auto& [span, least, most] = horizons.at(urgency);
    const choker::Bytes ahead = std::clamp(std::min(pace_, download).over(span), least, most);
    ends.at(urgency) = std::min(position_ + std::max(ahead, urgency * piece_size), file_end_);
  }
  // The first bytes let a player start, so nothing after them is as urgent until they are here.
  const choker::Bytes opening_end = range_.begin + horizons[0].least;
  ends[0] = std::min({ends[0], range_.end, position_ < opening_end ? opening_end : range_.end});
  return ends;
}

bool one_starts(const std::vector<const ReadAhead*>& readers, choker::Bytes piece_size,
                const std::function<bool(int)>& is_held, ReadAhead::Moment now) {
  return std::ranges::any_of(readers, [&](const ReadAhead* reader) {
    return reader->is_starting(now) && !is_held(static_cast<int>(reader->position() / piece_size));
  });
}

WantedPieces wanted_pieces(const std::vector<const ReadAhead*>& readers, choker::Bytes piece_size,
                           const std::function<bool(int)>& is_held, choker::Rate download,
                           ReadAhead::Moment now) {
  // A player that seeks may keep its old connection until the new one delivers.
  const bool others_yield = one_starts(readers, piece_size, is_held, now);
  WantedPieces wanted;
  for (const ReadAhead* reader : readers) {
    if (reader->is_paused(now)) continue;
    const bool yields = others_yield && !reader->is_starting(now);
    const auto ends = reader->reach(download, piece_size);
    for (auto piece = static_cast<int>(reader->position() / piece_size);
         piece * piece_size < ends[2]; ++piece) {
      if (is_held(piece)) continue;
      const Urgency urgency = yields || piece * piece_size >= ends[1] ? Urgency::later
                              : piece * piece_size >= ends[0]         ? Urgency::soon
                                                                      : Urgency::now;
      Urgency& known = wanted.try_emplace(piece, urgency).first->second;
      known = std::min(known, urgency);
    }
  }
  return wanted;
}

}  // namespace plexus::client
