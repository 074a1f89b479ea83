#include "lab/ring/placement.hpp"

#include "ring/authority.hpp"
#include "ring/coverage.hpp"

namespace plexus::lab {

Placement::Placement(std::size_t holders, std::size_t turns, Draw draw)
    : turns_(turns), draw_(std::move(draw)) {
  for (Holder holder = 0; holder < holders; ++holder) {
    holders_[places_.emplace_back(draw_(holder))] = holder;
  }
}

ring::Ticket Placement::rejoin(Holder holder) {
  ring::Ticket ticket;
  std::vector<Holder> moved;
  while (true) {
    ticket.ended.add(places_[holder]);
    holders_.erase(places_[holder]);
    const ring::Id place = places_[holder] = draw_(holder);
    moved.push_back(holder);
    if (moved.size() == turns_ || holders_.empty()) break;
    holder = successors(place, 1).front();
    ticket.cleared.add({place, places_[holder]});
  }
  for (const Holder each : moved) holders_[places_[each]] = each;
  return ticket;
}

std::vector<Placement::Holder> Placement::successors(ring::Id place, std::size_t count) const {
  std::vector<Holder> found;
  for (auto next = holders_.lower_bound(place); found.size() < std::min(count, holders_.size());
       ++next) {
    if (next == holders_.end()) next = holders_.begin();
    found.push_back(next->second);
  }
  return found;
}

std::optional<Placement::Holder> next_to_rejoin(const std::vector<Placement::Holder>& successors,
                                                std::size_t attackers, choker::Random& random) {
  const std::size_t first = attackers == 0 ? 0 : random.below(attackers);
  for (std::size_t step = 0; step < attackers; ++step) {
    const Placement::Holder attacker = (first + step) % attackers;
    if (std::ranges::count(successors, attacker) == 0) return attacker;
  }
  return std::nullopt;
}

double tickets_per_member(std::size_t members, std::uint64_t seed) {
  choker::Random random(seed);
  Placement placement(members, ring::Authority::shuffle_turns,
                      [&](Placement::Holder) { return random.next(); });
  ring::Coverage coverage;
  std::size_t joins = 0;
  for (; !coverage.complete(); ++joins) {
    const ring::Ticket ticket = placement.rejoin(random.below(members));
    for (const ring::Arc& arc : ticket.cleared) coverage.add(arc);
  }
  return static_cast<double>(joins) / static_cast<double>(members);
}

std::vector<double> share_near_key(std::size_t members, std::size_t attackers, std::size_t turns,
                                   std::size_t rejoins, std::uint64_t seed) {
  choker::Random random(seed);
  Placement placement(members, turns, [&](Placement::Holder) { return random.next(); });
  const ring::Id key = random.next();
  std::vector<double> shares;
  while (shares.size() < rejoins) {
    const auto near = placement.successors(key, besieged_successors);
    const auto held = std::ranges::count_if(near, [&](auto holder) { return holder < attackers; });
    shares.push_back(static_cast<double>(held) / static_cast<double>(near.size()));
    if (const auto attacker = next_to_rejoin(near, attackers, random)) placement.rejoin(*attacker);
  }
  return shares;
}

}  // namespace plexus::lab
