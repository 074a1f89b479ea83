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

  // Looks for the topic's peers, at growing intervals, until it is dropped. With a port other than
  // 0 it also announces us. `eager` keeps the intervals short, and reads a crowded topic to its
  // end.
  void follow(const Topic& topic, std::uint16_t port, bool eager);
  void unfollow(const Topic& topic) { interests_.erase(topic); }
  // A peer comes again with each search that finds it.
  std::vector<FoundPeer> take_found() { return std::exchange(found_, {}); }

  // Asks for a new place. The present one serves until then.
  void rejoin();
  // Tells the others, as a courtesy. The place is kept for a restart.
  void leave();

  [[nodiscard]] NodeStatus status() const;
  [[nodiscard]] NodeMemory memory() const;
  // Null until it has a place.
  [[nodiscard]] const RoutingTable* table() const { return table_ ? &*table_ : nullptr; }
  [[nodiscard]] const Wallet& wallet() const { return wallet_; }

 protected:
  Reply answer(const Endpoint& from, const Request& request) override;

 private:
  struct Interest {
    std::uint16_t port = 0;
    bool eager = false;
    Time due;
    Duration pause{};
    Time next_full_reading;
  };
  struct Search;
  struct FingerChoice;
  // Takes a checked record.
  using RecordSink = std::function<void(const Record&)>;
  struct Collection {
    Endpoint holder;
    std::vector<Fingerprint> wanted;
    std::function<bool(Fingerprint)> have;
    RecordSink take;
    std::function<void()> then;  // optional; not called if the holder falls silent
  };

  // node.cpp: answers.
  Reply on(const Endpoint& from, const Tell& tell);
  Reply on(const Endpoint& from, const Hello& hello);
  Reply on(const Endpoint& from, const Describe& describe);
  Reply on(const Endpoint& from, const Find& find);
  Reply on(const Endpoint& from, const Vet& vet);
  Reply on(const Endpoint& from, const ListTickets& list);
  Reply on(const Endpoint& from, const Leave& leave);
  Reply on(const Endpoint& /*from*/, const auto& /*for_an_authority*/) { return Declined{}; }
  [[nodiscard]] const Member& self() const { return table_->self(); }
  std::optional<Member> check_sender(const Endpoint& from, const Certificate& certificate);

  // node_joining.cpp
  Reply on(const Endpoint& from, const Move& move);
  void plan_check_in(Duration delay);
  void check_in_with_all();
  void take_standing(AuthorityIndex authority, const Standing& standing);
  [[nodiscard]] bool needs_place() const;
  void apply(AuthorityIndex authority, const Standing& standing);
  void take_place(const Member& place, const std::vector<Member>& contacts);

  // node_upkeep.cpp
  void keep_up();
  void settle_in();
  void find_neighbours(std::vector<Member> starts, std::function<void()> then = {});
  void consider(const Member& member);
  bool admit(const Member& member);
  void greet(const Member& member);
  void ask_about_strangers(const Member& neighbour, const std::vector<Id>& ids);
  void lose(const Member& member);
  void doubt(Id id);
  void take_ticket(const Ticket& ticket);
  void copy_from_neighbours(int count);
  void copy_tickets(const Endpoint& from, std::uint32_t skip);
  [[nodiscard]] Lookup lookup_of(Id target);

  // node_audit.cpp
  // By a ticket, or by an authority's answer to an audit.
  [[nodiscard]] bool has_ended(const Member& member) const;
  void audit_soon();
  void audit_on_suspicion();
  void plan_audit(Duration delay);
  void audit_table();
  void send_audit(Audit question, std::size_t turn, std::size_t tries_left);
  void take_cutoffs(const Audit& question, const Cutoffs& reply);
  void remember_cutoff(const PublicKey& key, Time cutoff);

  // node_fingers.cpp
  void refresh_a_finger();
  void vet(const std::shared_ptr<FingerChoice>& choice);
  void adopt(const FingerChoice& choice);

  // node_records.cpp
  Reply on(const Endpoint& from, const Store& store);
  Reply on(const Endpoint& from, const ListRecords& list);
  Reply on(const Endpoint& from, const GetRecords& get);
  void hold(const Record& record);
  void plan_search(Duration delay);
  void start_due_search();
  void visit(const std::shared_ptr<Search>& search, const Member& holder);
  void read_records(const std::shared_ptr<Search>& search, const Endpoint& holder,
                    std::uint32_t skip);
  bool reads_on(const Search& search, const Listing& page, std::uint32_t skip);
  void take_record(Search& search, const Record& record);
  void copy_records(const Endpoint& from, std::uint32_t skip);
  void collect(Collection collection);

  std::optional<Invitation> invitation_;
  std::optional<RoutingTable> table_;
  std::optional<Ticket> arrival_;
  bool settled_ = false;  // it has looked for the neighbours of its place
  bool place_ended_ = false;
  bool place_confirmed_ = false;  // by an authority, since we started
  std::string problem_;
  Time next_check_in_ = never;
  Duration check_in_pause_{};
  Time next_application_;

  Wallet wallet_;
  std::set<Id> greeting_;
  std::map<Id, Time> doubted_;  // not worth asking about until then
  std::vector<Member> former_;  // who fell silent, in case the fault was ours
  std::uint64_t upkeep_turn_ = 0;
  bool refreshing_finger_ = false;
  std::size_t finger_turn_ = 0;

  std::map<PublicKey, Time> cutoffs_;  // of keys that we have met at a place that had ended
  Time next_audit_ = never;
  Duration audit_pause_{};

  RecordStore records_;
  std::map<Topic, Interest> interests_;
  Time next_search_ = never;
  int searches_ = 0;
  std::vector<FoundPeer> found_;
};

}  // namespace plexus::ring
