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

  // Up to `count` others at random, for a peer that is present.
  std::vector<int> sample(int asker, int count, choker::Random& random) {
    const std::size_t others = present_.size() - 1;
    exchange(places_[asker], others);
    std::vector<int> named(std::min<std::size_t>(count, others));
    for (std::size_t place = 0; place < named.size(); ++place) {
      exchange(place, place + random.below(others - place));
      named[place] = present_[place];
    }
    return named;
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
