// The newest tickets on a node's stretch of the ring, by which it judges certificates there.
//
// The paper also rejects a certificate that is older than every ticket. Once the wallet covers the
// stretch that follows from the rule here, since some newer ticket then covers its id; until then
// it would expel the founders.
#pragma once

#include <vector>

#include "ring/documents.hpp"

namespace plexus::ring {

class Wallet {
 public:
  static constexpr std::size_t capacity = 512;

  [[nodiscard]] bool holds(const Ticket& ticket) const;
  // The ticket must have been checked. When full, the oldest goes.
  void add(const Ticket& ticket);
  // Drops the tickets that say nothing of the stretch that newer ones do not.
  void prune(const Arc& stretch);

  [[nodiscard]] bool expels(const Member& member) const;
  // The ticket that expels the id's holder if any of ours does; null if none touches the id.
  [[nodiscard]] const Ticket* strongest_against(Id id) const;
  // Newest first.
  [[nodiscard]] const std::vector<Ticket>& tickets() const { return tickets_; }

 private:
  std::vector<Ticket> tickets_;
};

}  // namespace plexus::ring
