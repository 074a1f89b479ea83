// How a node keeps its neighbours and its wallet.
#include "ring/node.hpp"

namespace plexus::ring {
namespace {

using namespace std::chrono_literals;

// One neighbour is greeted each turn.
constexpr Duration upkeep_interval = 2s;
constexpr std::uint64_t turns_between_fingers = 30;
constexpr std::uint64_t turns_between_tidying = 15;
constexpr std::uint64_t turns_between_repairs = 90;

// For the greetings that follow a move to be answered.
constexpr Duration settling_time = 500ms;
constexpr Duration doubt_time = 1min;
constexpr std::size_t max_doubted = 1024;
constexpr std::size_t max_greetings = 128;
constexpr std::size_t max_former = 64;

}  // namespace

void Node::keep_up() {
  after(upkeep_interval, [this] { keep_up(); });
  if (!table_) return;
  const std::uint64_t turn = ++upkeep_turn_;

  const std::vector<Member> neighbours = table_->neighbours();
  if (!neighbours.empty()) greet(neighbours[turn % neighbours.size()]);
  // With every authority down, nothing else would bring back a node whose own link had failed.
  if (!former_.empty() && (neighbours.empty() || turn % turns_between_tidying == 0)) {
    consider(former_[random() % former_.size()]);
  }
  if (!settled_) return;

  const bool fingers_missing = table_->fingers().size() < table_->finger_targets().size();
  if (fingers_missing || turn % turns_between_fingers == 0) refresh_a_finger();
  if (turn % turns_between_tidying == 0) {
    table_->remove_if([&](const Member& member) { return notary().expired(member, now()); });
    std::erase_if(doubted_, [&](const auto& entry) { return entry.second < now(); });
    wallet_.prune(table_->stretch());
    records_.expire(now());
  }
  if (turn % turns_between_repairs == 0) {
    copy_from_neighbours(1);
    // From afar, in case liars are all that we know nearby.
    std::vector<Member> starts = table_->nearest(self().id + half_ring, side_size);
    find_neighbours(std::move(starts));
  }
}

void Node::settle_in() {
  after(settling_time, [this, id = self().id] {
    if (id != self().id) return;
    settled_ = true;
    copy_from_neighbours(3);
  });
}

Lookup Node::lookup_of(Id target) {
  return {.target = target,
          .starts = table_->nearest(target, 3 * lookup_paths),
          .on_silence = [this](const Member& member) {
            // A neighbour gets a second chance; a finger is easily replaced.
            if (table_->find(member.id) != nullptr) return greet(member);
            table_->remove_if([&](const Member& known) { return known.id == member.id; });
          }};
}

void Node::find_neighbours(std::vector<Member> starts, std::function<void()> then) {
  Lookup lookup = lookup_of(self().id);
  lookup.starts = std::move(starts);
  lookup.paths = lookup_paths / 2;
  lookup.on_answer = [this](const Member& witness, const std::vector<Member>& holders) {
    consider(witness);
    for (const Member& holder : holders) consider(holder);
  };
  lookup.on_done = std::move(then);
  look_up(*this, std::move(lookup));
}

void Node::consider(const Member& member) {
  if (member.key == notary().key() || !table_->has_room_for(member.id)) return;
  if (has_ended(member)) return doubt(member.id);
  greet(member);
}

// The one way into the table, for a member that has proved its place.
bool Node::admit(const Member& member) {
  if (has_ended(member)) return notary().drop(Drop::expelled);
  if (notary().expired(member, now())) return notary().drop(Drop::expired);
  std::erase_if(former_, [&](const Member& former) { return former.key == member.key; });
  const bool unexplained =
      table_->stretch().contains(member.id) && now() > member.issued + doubt_time;
  if (!table_->add_neighbour(member)) return false;
  // We thought that we knew everyone there, and it has not just arrived.
  if (unexplained) audit_on_suspicion();
  return true;
}

void Node::greet(const Member& member) {
  if (greeting_.size() >= max_greetings || !greeting_.insert(member.id).second) return;
  Hello hello{.greeter = Hello::Greeter{self()}, .neighbours = table_->neighbour_ids()};
  if (arrival_ && now() < arrival_->issued + doubt_time) hello.arrival = arrival_;

  hail(member, std::move(hello), [this, member, own = self().id](const Welcome* welcome) {
    if (own != self().id) return;
    greeting_.erase(member.id);
    if (welcome == nullptr) return lose(member);
    for (const Ticket& ticket : welcome->tickets) take_ticket(ticket);
    if (table_->find(member.id) == nullptr && !admit(member)) doubt(member.id);
    ask_about_strangers(member, welcome->neighbours);
  });
}

void Node::ask_about_strangers(const Member& neighbour, const std::vector<Id>& ids) {
  std::vector<Id> strangers = ids;
  std::erase_if(strangers, [&](Id id) {
    return !table_->has_room_for(id) || greeting_.contains(id) || doubted_.contains(id);
  });
  std::ranges::sort(strangers, {}, [&](Id id) { return distance(id, self().id); });
  Describe describe;
  for (const Id id : strangers) describe.ids.add(id);
  if (describe.ids.empty()) return;

  // Only what was asked for, so that two liars cannot keep us greeting them in turn.
  ask(neighbour.endpoint, describe, [this, asked = describe.ids](const Certificates* reply) {
    if (reply == nullptr) return;
    for (const Member& member : notary().check_all(reply->items, now())) {
      if (std::ranges::count(asked, member.id) > 0) consider(member);
    }
  });
}

void Node::lose(const Member& member) {
  if (table_->find(member.id) != nullptr) {
    if (former_.size() >= max_former) former_.erase(former_.begin());
    former_.push_back(member);
  }
  table_->remove_if([&](const Member& known) { return known.id == member.id; });
  doubt(member.id);
}

void Node::doubt(Id id) {
  if (doubted_.size() < max_doubted) doubted_[id] = now() + doubt_time;
}

void Node::take_ticket(const Ticket& ticket) {
  if (!ticket.concerns(table_->stretch()) || wallet_.holds(ticket) ||
      !notary().check(ticket, now())) {
    return;
  }
  // Or a flood of old tickets would push out those that still matter.
  if (wallet_.tickets().size() == Wallet::capacity) wallet_.prune(table_->stretch());
  wallet_.add(ticket);
  table_->remove_if([&](const Member& member) { return ticket.expels(member); });
  // If we were displaced, our new certificate is on its way.
  if (!ticket.expels(self())) return;
  after(upkeep_interval, [this, id = self().id] {
    if (id == self().id) rejoin();
  });
}

void Node::copy_from_neighbours(int count) {
  std::vector<Member> near = table_->nearest(self().id, side_size / 2);
  for (; count > 0 && !near.empty(); --count) {
    const auto chosen = near.begin() + static_cast<std::ptrdiff_t>(random() % near.size());
    copy_tickets(chosen->endpoint, 0);
    copy_records(chosen->endpoint, 0);
    near.erase(chosen);
  }
}

void Node::copy_tickets(const Endpoint& from, std::uint32_t skip) {
  ask(from, ListTickets{table_->stretch(), skip}, [=, this](const Tickets* reply) {
    if (reply == nullptr) return;
    for (const Ticket& ticket : reply->items) take_ticket(ticket);
    const auto next = static_cast<std::uint32_t>(skip + reply->items.size());
    if (reply->items.full() && next < Wallet::capacity) copy_tickets(from, next);
  });
}

}  // namespace plexus::ring
