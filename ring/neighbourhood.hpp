// Decides who is among a node's neighbours, by greetings and by the tickets in its wallet.
#pragma once

#include <set>

#include "ring/auditor.hpp"
#include "ring/lookup.hpp"
#include "ring/wallet.hpp"

namespace plexus::ring {

inline constexpr Duration upkeep_interval = std::chrono::seconds(2);

class Neighbourhood : NodePart {
 public:
  Neighbourhood(NodePart node, Auditor& auditor, std::function<void()> displaced)
      : NodePart(node), auditor_(auditor), displaced_(std::move(displaced)) {}

  // From before a restart. The tickets are checked here.
  void remember(const std::vector<Ticket>& tickets, std::vector<Member> contacts);
  // The ticket of our own move, which greetings carry for a while.
  void take_arrival(const Ticket& ticket);
  // Starts a new table. `then` runs once it has looked for the neighbours, if it is still there.
  void move_to(const Member& place, const std::vector<Member>& contacts,
               std::function<void()> then);
  void greet_in_turn(std::uint64_t turn);
  void tidy();
  void find_neighbours(std::vector<Member> starts, std::function<void()> then = {});

  // Greets it, if it would make a neighbour.
  void consider(const Member& member);
  // The one way into the table, for a member that has proved its place.
  bool admit(const Member& member);
  void lose(const Member& member);
  void take_ticket(const Ticket& ticket);
  void copy_tickets(const Endpoint& from, std::uint32_t skip = 0);

  // One that starts from the table, and mends it when a member is silent.
  [[nodiscard]] Lookup lookup_of(Id target);
  // By a ticket, or by an authority's answer to an audit.
  [[nodiscard]] bool has_ended(const Member& member) const;
  [[nodiscard]] bool settled() const { return settled_; }
  [[nodiscard]] const Wallet& wallet() const { return wallet_; }
  [[nodiscard]] const std::vector<Member>& former() const { return former_; }

 private:
  void greet(const Member& member);
  void ask_about_strangers(const Member& neighbour, const std::vector<Id>& ids);
  void doubt(Id id);

  Auditor& auditor_;
  std::function<void()> displaced_;
  Wallet wallet_;
  std::optional<Ticket> arrival_;
  bool settled_ = false;  // it has looked for the neighbours of its place
  std::set<Id> greeting_;
  std::map<Id, Time> doubted_;  // not worth asking about until then
  std::vector<Member> former_;  // who fell silent, in case the fault was ours
};

}  // namespace plexus::ring
