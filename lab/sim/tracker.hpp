#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "choker/random.hpp"

namespace plexus::lab::sim {

// The peers that are present, by number.
class Tracker {
 public:
  explicit Tracker(std::size_t peers) : places_(peers) {}

  [[nodiscard]] int size() const { return static_cast<int>(present_.size()); }

  void add(int peer) {
    places_[peer] = present_.size();
    present_.push_back(peer);
  }

  void remove(int peer) {
    exchange(places_[peer], present_.size() - 1);
    present_.pop_back();
  }

  // Offers other peers at random to one that is present, until it has taken `count` of them.
  template <typename Take>
  void offer(int asker, int count, choker::Random& random, Take take) {
    // Bounded, or each seed would go through a whole swarm of seeds every time.
    constexpr std::size_t offers_per_taken = 50;
    const std::size_t others = present_.size() - 1;
    const std::size_t offers = std::min(others, offers_per_taken * std::max(count, 0));
    exchange(places_[asker], others);
    for (std::size_t place = 0; place < offers && count > 0; ++place) {
      exchange(place, place + random.below(others - place));
      count -= take(present_[place]) ? 1 : 0;
    }
  }

 private:
  void exchange(std::size_t a, std::size_t b) {
    std::swap(present_[a], present_[b]);
    places_[present_[a]] = a;
    places_[present_[b]] = b;
  }

  std::vector<int> present_;
  std::vector<std::size_t> places_;
};

}  // namespace plexus::lab::sim
