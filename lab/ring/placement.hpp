// The ring as places alone: the join's three turns without its messages. It runs the hundreds of
// thousands of joins that the paper's claims are about.
#pragma once

#include <functional>
#include <map>
#include <optional>
#include <vector>

#include "choker/random.hpp"
#include "ring/documents.hpp"

namespace plexus::lab {

class Placement {
 public:
  using Holder = std::size_t;
  // Gives the holder a new place, as an authority's certificate does.
  using Draw = std::function<ring::Id(Holder)>;

  // Everyone starts at a drawn place.
  Placement(std::size_t holders, std::size_t turns, Draw draw);

  // The holder leaves and joins again. The ticket is unsigned.
  ring::Ticket rejoin(Holder holder);
  [[nodiscard]] std::vector<Holder> successors(ring::Id place, std::size_t count) const;

 private:
  std::size_t turns_;
  Draw draw_;
  std::vector<ring::Id> places_;
  std::map<ring::Id, Holder> holders_;
};

// The attack on a key: those who are not among its first successors keep joining again.
// Attackers are the holders below `attackers`.
inline constexpr std::size_t besieged_successors = 20;
std::optional<Placement::Holder> next_to_rejoin(const std::vector<Placement::Holder>& successors,
                                                std::size_t attackers, choker::Random& random);

// The paper's measure: joins, each after a departure, until tickets cover the ring, per member.
double tickets_per_member(std::size_t members, std::uint64_t seed);

// The attackers' share of the key's successors, after each rejoin.
std::vector<double> share_near_key(std::size_t members, std::size_t attackers, std::size_t turns,
                                   std::size_t rejoins, std::uint64_t seed);

}  // namespace plexus::lab
