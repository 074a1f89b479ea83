#include "ring/wallet.hpp"

#include "ring/coverage.hpp"

namespace plexus::ring {

bool Wallet::holds(const Ticket& ticket) const {
  return std::ranges::find(tickets_, ticket) != tickets_.end();
}

void Wallet::add(const Ticket& ticket) {
  if (holds(ticket)) return;
  tickets_.insert(
      std::ranges::upper_bound(tickets_, ticket.issued, std::greater(), &Ticket::issued), ticket);
  if (tickets_.size() > capacity) tickets_.pop_back();
}

void Wallet::prune(const Arc& stretch) {
  Coverage covered;
  if (stretch.last + 1 != stretch.first) covered.add({stretch.last + 1, stretch.first - 1});

  std::vector<Ticket> kept;
  for (const Ticket& ticket : tickets_) {
    bool needed = std::ranges::any_of(ticket.ended, [&](Id id) {
      // A named certificate may be as new as its ticket, and newer by another authority's clock.
      return stretch.contains(id) && std::ranges::none_of(kept, [&](const Ticket& newer) {
               return newer.issued > ticket.issued + 2 * Ticket::grace && newer.clears(id);
             });
    });
    for (const Arc& arc : ticket.cleared) needed = covered.add(arc) || needed;
    if (needed) kept.push_back(ticket);
  }
  tickets_ = std::move(kept);
}

bool Wallet::expels(const Member& member) const {
  const Ticket* ticket = strongest_against(member.id);
  return ticket != nullptr && ticket->expels(member);
}

const Ticket* Wallet::strongest_against(Id id) const {
  const Ticket* newest = nullptr;
  for (const Ticket& ticket : tickets_) {
    if (ticket.names(id)) return &ticket;
    if (newest == nullptr && ticket.clears(id)) newest = &ticket;
  }
  return newest;
}

}  // namespace plexus::ring
