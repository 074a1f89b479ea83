#pragma once

#include <unordered_map>

#include "choker/registry.hpp"
#include "lab/adversaries/adversary.hpp"
#include "lab/sim/connections.hpp"
#include "lab/sim/tracker.hpp"

namespace plexus::lab::sim {

// Peers' coming and going.
class Population {
 public:
  Population(World& world, Connections& connections, choker::Random& random,
             std::span<const choker::Registration> chokers);

  void arrive(Node& node);
  void announce(Node& node);
  void restart(Node& node);
  void rejoin(Node& node);
  void finish(Node& node);
  void leave(Node& node);

  [[nodiscard]] bool has_seeds() const { return std::ranges::max(seeds_) > 0; }
  // Those whom the run waits for, and who have not finished.
  [[nodiscard]] int awaited() const { return awaited_; }
  [[nodiscard]] int arrivals_due() const { return arrivals_due_; }
  [[nodiscard]] Time last_arrival() const { return last_arrival_; }

 private:
  void plan_arrival(int number);
  void start_choker(Node& node);
  void stop_choker(Node& node);
  void take_address(Node& node);
  Friends friends_of(int asker);

  World& world_;
  Connections& connections_;
  choker::Random& random_;
  std::span<const choker::Registration> chokers_;
  std::vector<Tracker> trackers_;  // by torrent
  std::vector<int> seeds_;         // likewise
  std::unordered_map<choker::Address, int, choker::AddressHash> adversary_groups_;
  int awaited_ = 0;
  int honest_awaited_ = 0;
  int arrivals_due_ = 0;
  Time last_arrival_;
};

}  // namespace plexus::lab::sim
