#include "client/engine/stream/feed.hpp"

#include <libtorrent/torrent_status.hpp>

#include "client/engine/transfer.hpp"

namespace plexus::client {

bool Feed::holds(int piece) const {
  return piece < holdings_.pieces.size() && holdings_.pieces[lt::piece_index_t(piece)];
}

int Feed::blocks_of(int piece) const {
  if (!torrent_.is_valid()) return 0;
  for (const lt::partial_piece_info& partial : torrent_.get_download_queue()) {
    if (partial.piece_index == lt::piece_index_t(piece)) return partial.finished + partial.writing;
  }
  return 0;
}

std::vector<const ReadAhead*> Feed::readers() const {
  std::vector<const ReadAhead*> all;
  for (const auto& weak : readers_) {
    if (const auto reader = weak.lock()) all.push_back(reader.get());
  }
  return all;
}

void Feed::add(const std::shared_ptr<const ReadAhead>& reader) {
  readers_.push_back(reader);
  const auto piece = static_cast<int>(reader->position() / piece_size_);
  jumped_ = jumped_ || !(holds(piece) || steering_.is_urgent(piece));
  steering_due_at_ = {};
}

void Feed::follow(const Session& session, const std::optional<Supply>& supply) {
  has_followed_ = true;
  if (std::erase_if(readers_, [](const auto& reader) { return reader.expired(); }) > 0) {
    steering_due_at_ = {};
  }
  if (!supply || readers_.empty()) return detach(session);
  const Transfer* transfer = supply->transfer;
  if (transfer != nullptr && transfer->phase() >= Phase::downloading &&
      transfer->phase() <= Phase::seeding) {
    if (transfer->handle() != torrent_) attach(session, *transfer);
    for (const lt::piece_index_t piece : passes_->take()) {
      holdings_.pieces.set_bit(piece);
      steering_due_at_ = {};
    }
    if (transfer->phase() == Phase::downloading) {
      return steer(session, transfer->status().download_rate);
    }
    is_steering_ = false;
  } else if (!supply->at_rest) {
    detach(session);
  } else if (supply->rest_mark != rest_mark_) {
    detach(session);
    holdings_ = supply->at_rest();
    rest_mark_ = supply->rest_mark;
  }
}

void Feed::attach(const Session& session, const Transfer& transfer) {
  detach(session);
  torrent_ = transfer.handle();
  session.in_one_visit([&] {  // so that no piece passes in between
    passes_ = PassWatch::of(torrent_);
    passes_->set_listener(wake_);
    holdings_ = {transfer.files(), torrent_.status(lt::torrent_handle::query_pieces).pieces};
  });
  steering_ = Steering(torrent_, passes_);
}

void Feed::detach(const Session& session) {
  steering_.want(session, {});
  if (const auto passes = std::exchange(passes_, {})) passes->set_listener({});
  torrent_ = {};
  steering_ = {};
  holdings_ = {};
  rest_mark_.clear();
  is_steering_ = false;
}

void Feed::steer(const Session& session, choker::Rate download) {
  const Clock::time_point now = Clock::now();
  if (now < steering_due_at_) return;
  steering_due_at_ = now + steering_interval;
  const std::vector<const ReadAhead*> all = readers();
  is_steering_ = std::ranges::any_of(all, [&](auto* reader) { return !reader->is_paused(now); });
  const auto is_held = [this](int piece) { return holds(piece); };
  steering_.want(session, {.pieces = wanted_pieces(all, piece_size_, is_held, download, now),
                           .jumped = std::exchange(jumped_, false),
                           .one_starts = one_starts(all, piece_size_, is_held, now)});
}

}  // namespace plexus::client
