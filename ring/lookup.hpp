// Finds the successors of a place although some of those asked lie.
//
// Several paths approach the target, and no member is asked twice. A path follows only what its
// own members said, so a liar captures the path that met it and no other. Every path's answer is
// passed on: one honest path is enough. Keeping just the nearest of all answers would not do,
// since nobody far away can tell a hoarded id from a current one.
#pragma once

#include "ring/actor.hpp"

namespace plexus::ring {

inline constexpr std::size_t lookup_paths = 8;

struct Lookup {
  Id target = 0;
  std::vector<Member> starts;  // the best first
  std::size_t paths = lookup_paths;
  bool all_holders = false;  // or else the first few
  // Each is optional. The holders are what the witness claims, and it may be among them.
  std::function<void(const Member& witness, const std::vector<Member>& holders)> on_answer;
  std::function<void(const Member&)> on_silence;
  std::function<void()> on_done;
};

void look_up(Actor& actor, Lookup lookup);

}  // namespace plexus::ring
