// A member of the ring. It joins, moves when it is displaced, keeps its routing table and wallet,
// holds records for others, and announces and looks for peers for its owner.
#pragma once

#include <set>

#include "ring/actor.hpp"
#include "ring/lookup.hpp"
#include "ring/record_store.hpp"
#include "ring/routing_table.hpp"
#include "ring/wallet.hpp"

namespace plexus::ring {

// What lets a node go on after a restart, even with every authority down. It is checked anew.
struct NodeMemory {
  std::optional<Certificate> certificate;
  List<Certificate, 128> contacts;
  List<Ticket, Wallet::capacity> tickets;

  void fields(auto& io) { io(certificate, contacts, tickets); }
};

struct NodeStatus {
  std::optional<Member> place;
  std::string problem;  // why it cannot join, or join again; empty if nothing stands in the way
  std::size_t neighbours = 0;
  std::size_t tickets = 0;
  std::size_t records = 0;
  Drops drops;
};

struct FoundPeer {
  Topic topic;
  Endpoint peer;
};

class Node : public Actor {
 public:
  explicit Node(Setup setup, const NodeMemory& memory = {},
                const std::optional<Invitation>& invitation = {});
  ~Node() override;

  // Looks for the topic's peers, at growing intervals, until it is dropped. With a port other than
  // 0 it also announces us. `eager` keeps the intervals short, and reads a crowded topic to its
  // end.
  void follow(const Topic& topic, std::uint16_t port, bool eager);
  void unfollow(const Topic& topic);
  // A peer comes again with each search that finds it.
  std::vector<FoundPeer> take_found();

  // Asks for a new place. The present one serves until then.
  void rejoin();
  // Tells the others, as a courtesy. The place is kept for a restart.
  void leave();

  [[nodiscard]] NodeStatus status() const;
  [[nodiscard]] NodeMemory memory() const;
  // Null until it has a place.
  [[nodiscard]] const RoutingTable* table() const { return table_ ? &*table_ : nullptr; }
  [[nodiscard]] const Wallet& wallet() const;

 protected:
  Reply answer(const Endpoint& from, const Request& request) override;

 private:
  struct Parts;

  [[nodiscard]] const Member& self() const { return table_->self(); }
  Reply take_move(const Move& move);
  void take_place(const Member& place, const std::vector<Member>& contacts);
  void keep_up(std::uint64_t turn);
  void copy_from_neighbours(int count);

  std::optional<RoutingTable> table_;
  std::unique_ptr<Parts> parts_;
};

}  // namespace plexus::ring
