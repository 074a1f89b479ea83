#include "ring/routing_table.hpp"

namespace plexus::ring {

bool RoutingTable::has_room_for(Id id) const {
  const auto& side = sides_[side_of(id)];
  return (side.size() < side_size || distance(id, self_.id) < distance(side.back().id, self_.id)) &&
         find(id) == nullptr;
}

bool RoutingTable::add_neighbour(const Member& member) {
  if (member.key == self_.key) return false;
  remove_if([&](const Member& old) { return old.key == member.key && old.issued < member.issued; });
  const auto has_key = [&](const auto& side) {
    return std::ranges::count(side, member.key, &Member::key) > 0;
  };
  if (!has_room_for(member.id) || std::ranges::any_of(sides_, has_key)) return false;

  auto& side = sides_[side_of(member.id)];
  const auto away = [&](const Member& other) { return distance(other.id, self_.id); };
  side.insert(std::ranges::upper_bound(side, away(member), {}, away), member);
  if (side.size() > side_size) side.pop_back();
  return true;
}

void RoutingTable::set_fingers(Id target, std::vector<Member> members) {
  fingers_[target] = std::move(members);
}

void RoutingTable::remove_if(const std::function<bool(const Member&)>& unwanted) {
  for (auto& side : sides_) std::erase_if(side, std::cref(unwanted));
  for (auto& [target, members] : fingers_) std::erase_if(members, std::cref(unwanted));
}

const Member* RoutingTable::find(Id id) const {
  if (id == self_.id) return &self_;
  const auto& side = sides_[side_of(id)];
  const auto found = std::ranges::find(side, id, &Member::id);
  return found == side.end() ? nullptr : &*found;
}

std::vector<Member> RoutingTable::neighbours() const {
  std::vector<Member> all = sides_[0];
  all.insert(all.end(), sides_[1].begin(), sides_[1].end());
  return all;
}

NeighbourIds RoutingTable::neighbour_ids() const {
  NeighbourIds ids;
  for (const auto& side : sides_) {
    for (const Member& member : side) ids.add(member.id);
  }
  return ids;
}

// Both ways round, which shortens look-ups: each hop is a chance to meet a liar. The nearest
// come first, since each is the way to the next: a far one sought without them takes so many hops
// that liars would capture every path.
std::vector<Id> RoutingTable::finger_targets() const {
  const Arc known = stretch();
  std::vector<Id> targets;
  for (Id step = 1; step != 0; step *= 2) {
    if (!known.contains(self_.id + step)) targets.push_back(self_.id + step);
    if (step != half_ring && !known.contains(self_.id - step)) targets.push_back(self_.id - step);
  }
  return targets;
}

std::vector<Member> RoutingTable::nearest(Id target, std::size_t count) const {
  std::vector<const Member*> all;
  for (const auto& side : sides_) {
    for (const Member& member : side) all.push_back(&member);
  }
  for (const auto& [place, members] : fingers_) {
    for (const Member& member : members) all.push_back(&member);
  }
  std::ranges::sort(all, {}, [&](const Member* member) { return distance(member->id, target); });

  std::vector<Member> found;
  for (const Member* member : all) {
    if (found.size() == count) break;
    if (found.empty() || found.back().id != member->id) found.push_back(*member);
  }
  return found;
}

// A side that is not full either holds everyone in its half of a small ring, or has just lost a
// member of a large one. Only in a small ring does it also extend far.
Id RoutingTable::reach(std::size_t side) const {
  const auto& members = sides_[side];
  const Id farthest = members.empty() ? 0 : distance(members.back().id, self_.id);
  const bool small_ring =
      sides_[0].size() + sides_[1].size() < side_size || farthest > half_ring / 2;
  if (members.size() == side_size || !small_ring) return farthest;
  return side == 0 ? half_ring - 1 : half_ring;
}

Arc RoutingTable::stretch() const { return {self_.id - reach(1), self_.id + reach(0)}; }

Arc RoutingTable::held_stretch() const {
  return reach(1) == half_ring ? Arc::whole() : Arc{stretch().first, self_.id};
}

RoutingTable::Holders RoutingTable::holders(Id target) const {
  const Arc known = stretch();
  if (!known.contains(target)) return {};
  const bool whole_ring = known.last + 1 == known.first;

  std::vector<Member> members = neighbours();
  members.push_back(self_);
  if (!whole_ring) {
    const Arc onward{target, known.last};
    std::erase_if(members, [&](const Member& member) { return !onward.contains(member.id); });
  }
  std::ranges::sort(members, {}, [&](const Member& member) { return member.id - target; });
  if (members.size() > side_size) members.resize(side_size);
  if (members.empty()) return {};
  return {whole_ring || members.size() == side_size ? Knowledge::all : Knowledge::some, members};
}

}  // namespace plexus::ring
