#include "client/engine/uplink/pacer.hpp"

#include <algorithm>
#include <utility>

namespace plexus::client {
namespace {

// Enough to make up for a late timer, and so the most that one burst adds to the link's queue.
constexpr double longest_burst = 0.01;
constexpr double least_weight = 1e-6;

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

void Pacer::join_turns(Line line, Queue& queue) {
  queue.turn = std::max(queue.turn, turn_);
  if (queue.is_open && !queue.blocks.empty()) turns_.emplace(queue.turn, line);
}

void Pacer::leave_turns(Line line) {
  std::erase_if(turns_, [&](const auto& entry) { return entry.second == line; });
}

void Pacer::add(Line line, choker::Bytes size, std::function<void()> send) {
  Queue& queue = lines_[line];
  queue.blocks.push_back({size, std::move(send)});
  if (queue.blocks.size() == 1) join_turns(line, queue);
}

void Pacer::set_weight(Line line, double weight) {
  Queue& queue = lines_[line];
  weight = std::max(weight, least_weight);
  if (weight == queue.weight) return;
  queue.turn = turn_ + (queue.turn - turn_) * std::exchange(queue.weight, weight) / weight;
  leave_turns(line);
  join_turns(line, queue);
}

void Pacer::set_open(Line line, bool is_open) {
  Queue& queue = lines_[line];
  if (std::exchange(queue.is_open, is_open) == is_open) return;
  leave_turns(line);
  join_turns(line, queue);
}

void Pacer::drop(Line line) {
  const auto dropped = lines_.extract(line);  // freed last: its blocks may own the peer
  if (dropped) leave_turns(line);
}

choker::Time Pacer::send_due(choker::Time now) {
  earn(now);
  while (!turns_.empty() && credit_ >= 0) {
    const Line line = turns_.extract(turns_.begin()).mapped();
    Queue& queue = lines_.at(line);
    const Block block = std::move(queue.blocks.front());
    queue.blocks.pop_front();
    turn_ = queue.turn;
    queue.turn += static_cast<double>(block.size) / queue.weight;
    join_turns(line, queue);
    if (rate_) credit_ -= static_cast<double>(block.size);
    block.send();
  }
  if (turns_.empty() || !rate_) return choker::never;
  return now + choker::from_seconds(-credit_ / rate_->bytes_per_second) + choker::Duration(1);
}

}  // namespace plexus::client
