// Whom a node knows: its nearest neighbours on both sides, and fingers at doubling distances.
// Each has proved its place to the node itself, and goes only on the node's own evidence: so a
// liar can neither put a member in nor take one out.
#pragma once

#include <map>
#include <vector>

#include "ring/messages.hpp"

namespace plexus::ring {

class RoutingTable {
 public:
  struct Holders {
    Knowledge knowledge = Knowledge::none;
    std::vector<Member> members;  // clockwise from the target
  };

  explicit RoutingTable(const Member& self) : self_(self) {}

  [[nodiscard]] const Member& self() const { return self_; }

  // Whether a member there would be a new neighbour.
  [[nodiscard]] bool has_room_for(Id id) const;
  // A key has one place: of two certificates the newer stays. Returns whether it was taken.
  bool add_neighbour(const Member& member);
  void set_fingers(Id target, std::vector<Member> members);
  void remove_if(const std::function<bool(const Member&)>& unwanted);

  // Among the neighbours and ourselves; null if not there.
  [[nodiscard]] const Member* find(Id id) const;
  [[nodiscard]] std::vector<Member> neighbours() const;
  [[nodiscard]] NeighbourIds neighbour_ids() const;
  [[nodiscard]] const std::map<Id, std::vector<Member>>& fingers() const { return fingers_; }
  [[nodiscard]] std::vector<Id> finger_targets() const;
  // Neighbours and fingers, by their distance from the target.
  [[nodiscard]] std::vector<Member> nearest(Id target, std::size_t count) const;

  // Where we know everyone.
  [[nodiscard]] Arc stretch() const;
  // The places whose records we may be asked for.
  [[nodiscard]] Arc held_stretch() const;
  [[nodiscard]] Holders holders(Id target) const;

 private:
  [[nodiscard]] std::size_t side_of(Id id) const { return id - self_.id < half_ring ? 0 : 1; }
  [[nodiscard]] Id reach(std::size_t side) const;

  Member self_;
  std::array<std::vector<Member>, 2> sides_;   // successors, predecessors; the nearest first
  std::map<Id, std::vector<Member>> fingers_;  // by target
};

}  // namespace plexus::ring
