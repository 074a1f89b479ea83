// Lets blocks go at a given rate, in turns among the peers that have some waiting. Pure.
#pragma once

#include <deque>
#include <functional>
#include <optional>
#include <unordered_map>
#include <unordered_set>

#include "choker/units.hpp"

namespace plexus::client {

class Pacer {
 public:
  using Line = const void*;  // one for each peer

  // Empty: all go at once.
  void set_rate(std::optional<choker::Rate> rate, choker::Time now);
  void add(Line line, choker::Bytes size, std::function<void()> send);
  // A line that is closed keeps its blocks, and misses its turns.
  void set_open(Line line, bool is_open);
  void drop(Line line);
  // Gives the time at which it is next due, or `never`. A block's `send` may add and drop.
  choker::Time send_due(choker::Time now);
  // Whether any waits for the rate alone.
  [[nodiscard]] bool holds_blocks() const { return !turns_.empty(); }

 private:
  struct Block {
    choker::Bytes size;
    std::function<void()> send;
  };

  void earn(choker::Time now);

  std::optional<choker::Rate> rate_;
  double credit_ = 0;  // in bytes; a block goes unless it is negative
  choker::Time earned_at_;
  std::unordered_map<Line, std::deque<Block>> lines_;  // none is empty
  std::unordered_set<Line> closed_;
  std::deque<Line> turns_;  // of the open ones among those
};

}  // namespace plexus::client
