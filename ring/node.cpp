#include "ring/node.hpp"

#include "ring/finger_finder.hpp"
#include "ring/joiner.hpp"
#include "ring/responder.hpp"
#include "ring/searcher.hpp"

namespace plexus::ring {
namespace {

constexpr std::uint64_t turns_between_fingers = 30;
constexpr std::uint64_t turns_between_tidying = 15;
constexpr std::uint64_t turns_between_repairs = 90;

}  // namespace

struct Node::Parts {
  Parts(NodePart node, const std::optional<Invitation>& invitation)
      : auditor(node, [this] { joiner.plan_check_in({}); }),
        neighbourhood(node, auditor, [this] { joiner.rejoin(); }),
        fingers(node, neighbourhood),
        joiner(node, neighbourhood, invitation),
        keeper(node),
        searcher(node, neighbourhood, keeper) {}

  Auditor auditor;
  Neighbourhood neighbourhood;
  FingerFinder fingers;
  Joiner joiner;
  RecordKeeper keeper;
  Searcher searcher;
};

Node::Node(Setup setup, const NodeMemory& memory, const std::optional<Invitation>& invitation)
    : Actor(std::move(setup)),
      parts_(std::make_unique<Parts>(NodePart(*this, table_), invitation)) {
  const std::vector<Member> contacts = notary().check_all(memory.contacts, now());
  parts_->neighbourhood.remember(memory.tickets, contacts);
  if (memory.certificate && memory.certificate->key == notary().key()) {
    if (const auto place = notary().check(*memory.certificate, now())) take_place(*place, contacts);
  }
  parts_->joiner.plan_check_in({});
  after(Duration(random() % 1'000'000), [this] { keep_up(1); });
}

Node::~Node() = default;

void Node::follow(const Topic& topic, std::uint16_t port, bool eager) {
  parts_->searcher.follow(topic, port, eager);
}

void Node::unfollow(const Topic& topic) { parts_->searcher.unfollow(topic); }

std::vector<FoundPeer> Node::take_found() { return parts_->searcher.take_found(); }

void Node::rejoin() { parts_->joiner.rejoin(); }

const Wallet& Node::wallet() const { return parts_->neighbourhood.wallet(); }

void Node::leave() {
  if (!table_) return;
  for (const Member& neighbour : table_->neighbours()) ask(neighbour.endpoint, Leave{self().id});
  for (const auto& seat : notary().charter().authorities) ask(seat.endpoint, Leave{self().id});
}

NodeStatus Node::status() const {
  NodeStatus status{.problem = parts_->joiner.problem(),
                    .tickets = wallet().tickets().size(),
                    .records = parts_->keeper.records().size(),
                    .drops = notary().drops()};
  if (table_ && !notary().expired(self(), now())) {
    status.place = self();
    status.neighbours = table_->neighbour_ids().size();
  }
  return status;
}

NodeMemory Node::memory() const {
  NodeMemory memory;
  if (table_) {
    memory.certificate = self();
    for (const Member& member : table_->nearest(self().id, 96)) memory.contacts.add(member);
  }
  for (const Member& member : parts_->neighbourhood.former()) {
    if (std::ranges::count(memory.contacts, member.key, &Certificate::key) == 0) {
      memory.contacts.add(member);
    }
  }
  for (const Ticket& ticket : wallet().tickets()) memory.tickets.add(ticket);
  return memory;
}

Reply Node::answer(const Endpoint& from, const Request& request) {
  if (const auto* move = std::get_if<Move>(&request)) return take_move(*move);
  if (!table_) return Declined{};
  return std::visit(Responder({*this, table_}, parts_->neighbourhood, parts_->keeper, from),
                    request);
}

Reply Node::take_move(const Move& move) {
  if (table_ && move.certificate == self()) return Done{};
  const auto place = parts_->joiner.accept(move);
  if (!place) return Declined{};
  // Our records name the old address.
  if (table_ && place->endpoint != self().endpoint) parts_->searcher.start_over();
  parts_->neighbourhood.take_arrival(move.ticket);
  take_place(*place, notary().check_all(move.contacts, now()));
  return Done{};
}

void Node::take_place(const Member& place, const std::vector<Member>& contacts) {
  parts_->joiner.took_place(wallet().expels(place));
  parts_->neighbourhood.move_to(place, contacts, [this] { copy_from_neighbours(3); });
  parts_->searcher.plan_search({});
  parts_->auditor.audit_soon();
}

// Turns count only while it has a place.
void Node::keep_up(std::uint64_t turn) {
  after(upkeep_interval, [this, next = table_ ? turn + 1 : turn] { keep_up(next); });
  if (!table_) return;
  Neighbourhood& neighbourhood = parts_->neighbourhood;
  neighbourhood.greet_in_turn(turn);
  if (!neighbourhood.settled()) return;

  const bool fingers_missing = table_->fingers().size() < table_->finger_targets().size();
  if (fingers_missing || turn % turns_between_fingers == 0) parts_->fingers.refresh_a_finger();
  if (turn % turns_between_tidying == 0) {
    neighbourhood.tidy();
    parts_->keeper.tidy();
  }
  if (turn % turns_between_repairs == 0) {
    copy_from_neighbours(1);
    // From afar, in case liars are all that we know nearby.
    neighbourhood.find_neighbours(table_->nearest(self().id + half_ring, side_size));
  }
}

void Node::copy_from_neighbours(int count) {
  std::vector<Member> near = table_->nearest(self().id, side_size / 2);
  for (; count > 0 && !near.empty(); --count) {
    const auto chosen = near.begin() + static_cast<std::ptrdiff_t>(random() % near.size());
    parts_->neighbourhood.copy_tickets(chosen->endpoint);
    parts_->keeper.copy_records(chosen->endpoint);
    near.erase(chosen);
  }
}

}  // namespace plexus::ring
