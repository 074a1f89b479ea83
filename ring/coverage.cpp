#include "ring/coverage.hpp"

namespace plexus::ring {

bool Coverage::add(const Arc& arc) {
  if (arc.first <= arc.last) return add_straight(arc.first, arc.last);
  const bool before_zero = add_straight(arc.first, Arc::whole().last);
  return add_straight(0, arc.last) || before_zero;
}

bool Coverage::complete() const {
  return runs_.size() == 1 && Arc{runs_.begin()->first, runs_.begin()->second} == Arc::whole();
}

bool Coverage::add_straight(Id first, Id last) {
  const auto joins = [](Id end, Id start) { return start <= end || start - end == 1; };
  auto run = runs_.upper_bound(first);
  if (run != runs_.begin() && joins(std::prev(run)->second, first)) {
    --run;
    if (run->second >= last) return false;
    first = run->first;
  }
  for (; run != runs_.end() && joins(last, run->first); run = runs_.erase(run)) {
    last = std::max(last, run->second);
  }
  runs_[first] = last;
  return true;
}

}  // namespace plexus::ring
