#include "client/engine/stream/steering.hpp"

#include <algorithm>

#include <libtorrent/session.hpp>
#include <libtorrent/torrent_info.hpp>
#include <libtorrent/torrent_status.hpp>

namespace plexus::client {
namespace {

// By urgency. The usual priority is 4.
constexpr std::array<std::uint8_t, 3> priorities_by_urgency{7, 6, 5};
constexpr int milliseconds_to_soon = 3000;

constexpr std::array<std::pair<int, int>, 3> short_queue_settings{{
    {lt::settings_pack::request_queue_time, 1},
    {lt::settings_pack::whole_pieces_threshold, 1},
    // It picks so many first pieces at random, whatever their priority.
    {lt::settings_pack::initial_picker_threshold, 0},
}};

}  // namespace

bool Steering::is_urgent(int piece) const {
  const auto found = wanted_.find(piece);
  return found != wanted_.end() && found->second == Urgency::now;
}

// libtorrent cancels its other requests when a deadline is set where there was none.
void Steering::want(const Session& session, Demand demand) {
  const bool one_started = std::exchange(one_starts_, demand.one_starts);
  if (demand.pieces == wanted_ && !one_starts_ && !one_started) return;
  session.in_one_visit([&] {
    if (!torrent_.is_valid()) return;
    passes_->at_next_pass({});
    if (demand.jumped) change_to({});
    change_to(std::move(demand.pieces));
    if (one_starts_) set_others_aside();
  });
}

// With more than 1.5 half-done pieces for each peer, libtorrent finishes those before any other,
// whatever their priority above 0. So they get 0, but only until the next piece passes, and only
// while two others are missing: the torrent must never look finished.
void Steering::set_others_aside() {
  std::map<lt::piece_index_t, lt::download_priority_t> aside;
  for (const lt::partial_piece_info& piece : torrent_.get_download_queue()) {
    const bool has_free_blocks =
        piece.finished + piece.writing + piece.requested < piece.blocks_in_piece;
    if (!has_free_blocks || deadlines_.contains(static_cast<int>(piece.piece_index))) continue;
    aside[piece.piece_index] = torrent_.piece_priority(piece.piece_index);
  }
  const lt::torrent_status status = torrent_.status({});
  const choker::Bytes piece_size = torrent_.torrent_file()->piece_length();
  if (status.total_wanted - status.total_wanted_done < (std::ssize(aside) + 2) * piece_size) return;
  for (const auto& [piece, priority] : aside) torrent_.piece_priority(piece, lt::dont_download);
  passes_->at_next_pass([torrent = torrent_, aside] {
    for (const auto& [piece, priority] : aside) torrent.piece_priority(piece, priority);
  });
}

// A deadline has a slow peer's blocks asked of another. While a piece is urgent the next ones have
// deadlines too, or each would be the first again, and cancel everything.
void Steering::change_to(WantedPieces next) {
  const bool any_urgent =
      std::ranges::any_of(next, [](const auto& entry) { return entry.second == Urgency::now; });
  // In order, libtorrent heeds no priority but the top one.
  const bool in_order =
      static_cast<bool>(torrent_.flags() & lt::torrent_flags::sequential_download);
  int place = 0;
  for (const auto& [piece, urgency] : next) {
    const lt::piece_index_t index(piece);
    const bool is_due = urgency == Urgency::now || (urgency == Urgency::soon && any_urgent);
    const auto before = wanted_.find(piece);
    const bool is_same = before != wanted_.end() && before->second == urgency;
    if (is_same && is_due == deadlines_.contains(piece)) continue;
    const lt::download_priority_t own = priority_of_files(piece);
    if (own == lt::dont_download) continue;
    if (is_due) {
      torrent_.set_piece_deadline(index,
                                  ++place + (urgency == Urgency::now ? 0 : milliseconds_to_soon));
      deadlines_.insert(piece);
    } else if (deadlines_.erase(piece) > 0) {
      torrent_.reset_piece_deadline(index);
    }
    // Afterwards, since both of those calls set a priority of their own.
    const lt::download_priority_t raised{priorities_by_urgency.at(static_cast<int>(urgency))};
    torrent_.piece_priority(
        index, in_order && urgency == Urgency::soon ? lt::top_priority : std::max(own, raised));
  }
  for (const auto& [piece, urgency] : wanted_) {
    if (next.contains(piece)) continue;
    if (deadlines_.erase(piece) > 0) torrent_.reset_piece_deadline(lt::piece_index_t(piece));
    torrent_.piece_priority(lt::piece_index_t(piece), priority_of_files(piece));
  }
  wanted_ = std::move(next);
}

lt::download_priority_t Steering::priority_of_files(int piece) const {
  const auto metadata = torrent_.torrent_file();
  const lt::piece_index_t index(piece);
  lt::download_priority_t highest = lt::dont_download;
  for (const lt::file_slice& slice : metadata->map_block(index, 0, metadata->piece_size(index))) {
    if (metadata->files().pad_file_at(slice.file_index)) continue;
    highest = std::max(highest, torrent_.file_priority(slice.file_index));
  }
  return highest;
}

void ShortQueues::set(const Session& session, bool on) {
  if (on == usual_.has_value()) return;
  if (const auto usual = std::exchange(usual_, {})) return session.native().apply_settings(*usual);
  const lt::settings_pack all = session.native().get_settings();
  lt::settings_pack usual;
  lt::settings_pack shorter;
  for (const auto& [name, value] : short_queue_settings) {
    usual.set_int(name, all.get_int(name));
    shorter.set_int(name, value);
  }
  // Among many seeds it would go in order of its own accord.
  constexpr auto goes_in_order = lt::settings_pack::auto_sequential;
  usual.set_bool(goes_in_order, all.get_bool(goes_in_order));
  shorter.set_bool(goes_in_order, false);
  usual_ = std::move(usual);
  session.native().apply_settings(std::move(shorter));
}

}  // namespace plexus::client
