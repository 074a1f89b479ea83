#include "client/engine/uplink/pacer.hpp"

#include <algorithm>

namespace plexus::client {
namespace {

// Enough to make up for a late timer, and so the most that one burst adds to the link's queue.
constexpr double longest_burst = 0.01;

}  // namespace

void Pacer::set_rate(std::optional<choker::Rate> rate, choker::Time now) {
  earn(now);
  rate_ = rate;
}

void Pacer::earn(choker::Time now) {
  const double rate = rate_.value_or(choker::Rate()).bytes_per_second;
  credit_ =
      rate_ ? std::min(credit_ + rate * choker::to_seconds(now - earned_at_), rate * longest_burst)
            : 0;
  earned_at_ = now;
}

void Pacer::add(Line line, choker::Bytes size, std::function<void()> send) {
  std::deque<Block>& blocks = lines_[line];
  if (blocks.empty() && !closed_.contains(line)) turns_.push_back(line);
  blocks.push_back({size, std::move(send)});
}

void Pacer::set_open(Line line, bool is_open) {
  if (!is_open) {
    if (closed_.insert(line).second) std::erase(turns_, line);
  } else if (closed_.erase(line) > 0 && lines_.contains(line)) {
    turns_.push_back(line);
  }
}

void Pacer::drop(Line line) {
  closed_.erase(line);
  const auto dropped = lines_.extract(line);  // freed last: its blocks may own the peer
  if (dropped) std::erase(turns_, line);
}

choker::Time Pacer::send_due(choker::Time now) {
  earn(now);
  while (!turns_.empty() && credit_ >= 0) {
    const Line line = turns_.front();
    turns_.pop_front();
    std::deque<Block>& blocks = lines_.at(line);
    const Block block = std::move(blocks.front());
    blocks.pop_front();
    if (blocks.empty()) {
      lines_.erase(line);
    } else {
      turns_.push_back(line);
    }
    if (rate_) credit_ -= static_cast<double>(block.size);
    block.send();
  }
  if (turns_.empty() || !rate_) return choker::never;
  return now + choker::from_seconds(-credit_ / rate_->bytes_per_second) + choker::Duration(1);
}

}  // namespace plexus::client
