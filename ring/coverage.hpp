#pragma once

#include <map>

#include "ring/basics.hpp"

namespace plexus::ring {

// A union of arcs.
class Coverage {
 public:
  // Whether that covered anything new.
  bool add(const Arc& arc);
  [[nodiscard]] bool complete() const;

 private:
  bool add_straight(Id first, Id last);

  std::map<Id, Id> runs_;  // first to last; they neither touch nor wrap
};

}  // namespace plexus::ring
