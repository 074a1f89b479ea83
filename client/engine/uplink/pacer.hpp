// Lets blocks go at a given rate, in weighted turns among the peers that have some waiting. Pure.
#pragma once

#include <deque>
#include <functional>
#include <map>
#include <optional>
#include <unordered_map>

#include "choker/units.hpp"

namespace plexus::client {

class Pacer {
 public:
  using Line = const void*;  // one for each peer

  // Empty: all go at once.
  void set_rate(std::optional<choker::Rate> rate, choker::Time now);
  void add(Line line, choker::Bytes size, std::function<void()> send);
  // Its share against the others'. What one does not use goes to the rest.
  void set_weight(Line line, double weight);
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

  struct Queue {
    std::deque<Block> blocks;
    double weight = 1;
    double turn = 0;  // a block puts it off by its size over the weight
    bool is_open = true;
  };

  void earn(choker::Time now);
  void join_turns(Line line, Queue& queue);
  void leave_turns(Line line);

  std::optional<choker::Rate> rate_;
  double credit_ = 0;  // in bytes; a block goes unless it is negative
  choker::Time earned_at_;
  std::unordered_map<Line, Queue> lines_;
  std::multimap<double, Line> turns_;  // of the open lines that have blocks
  double turn_ = 0;                    // of the block that went last
};

}  // namespace plexus::client
