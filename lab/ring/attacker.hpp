// A ring member that works with others to hide one topic. Exists in simulations only.
#pragma once

#include <map>
#include <set>

#include "ring/node.hpp"

namespace plexus::lab {

// What the attackers share.
struct Gang {
  std::set<ring::Endpoint> endpoints;
  std::map<ring::Id, ring::Member> places;  // that they hold now
  std::map<ring::Id, ring::Member> hoard;   // that they have ever held
};

// Towards outsiders it names only accomplices, at their present or their hoarded places, and
// answers at any place that it has held. It shows no ticket, and keeps only its gang's records.
class Attacker : public ring::Node {
 public:
  Attacker(ring::Setup setup, const ring::NodeMemory& memory, std::shared_ptr<Gang> gang);

 protected:
  ring::Reply answer(const ring::Endpoint& from, const ring::Request& request) override;

 private:
  void report_place();
  ring::Reply lie(const ring::Endpoint& from, const ring::Request& request);
  std::vector<ring::Member> accomplices_from(ring::Id place);

  std::shared_ptr<Gang> gang_;
  ring::Id place_ = 0;
};

}  // namespace plexus::lab
