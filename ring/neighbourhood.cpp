#include "ring/neighbourhood.hpp"

namespace plexus::ring {
namespace {

using namespace std::chrono_literals;

// For the greetings that follow a move to be answered.
constexpr Duration settling_time = 500ms;
constexpr Duration doubt_time = 1min;
constexpr std::size_t max_doubted = 1024;
constexpr std::size_t max_greetings = 128;
constexpr std::size_t max_former = 64;
constexpr std::uint64_t turns_between_former = 15;

}  // namespace

void Neighbourhood::remember(const std::vector<Ticket>& tickets, std::vector<Member> contacts) {
  for (const Ticket& ticket : tickets) {
    if (notary().check(ticket, now())) wallet_.add(ticket);
  }
  former_ = std::move(contacts);
}

void Neighbourhood::take_arrival(const Ticket& ticket) {
  arrival_ = ticket;
  wallet_.add(ticket);
}

void Neighbourhood::move_to(const Member& place, const std::vector<Member>& contacts,
                            std::function<void()> then) {
  std::vector<Member> starts = contacts;
  if (table_) {
    const std::vector<Member> known = table_->nearest(place.id, side_size);
    starts.insert(starts.end(), known.begin(), known.end());
  }
  std::ranges::sort(starts, {}, [&](const Member& other) { return distance(other.id, place.id); });

  table_.emplace(place);
  settled_ = false;
  greeting_.clear();
  for (const Member& contact : contacts) consider(contact);
  find_neighbours(std::move(starts), [this, id = place.id, then = std::move(then)] {
    if (id != self().id) return;
    actor_.after(settling_time, [this, id, then] {
      if (id != self().id) return;
      settled_ = true;
      then();
    });
  });
}

void Neighbourhood::greet_in_turn(std::uint64_t turn) {
  const std::vector<Member> neighbours = table_->neighbours();
  if (!neighbours.empty()) greet(neighbours[turn % neighbours.size()]);
  // With every authority down, nothing else would bring back a node whose own link had failed.
  if (!former_.empty() && (neighbours.empty() || turn % turns_between_former == 0)) {
    consider(former_[actor_.random() % former_.size()]);
  }
}

void Neighbourhood::tidy() {
  table_->remove_if([&](const Member& member) { return notary().expired(member, now()); });
  std::erase_if(doubted_, [&](const auto& entry) { return entry.second < now(); });
  wallet_.prune(table_->stretch());
}

bool Neighbourhood::has_ended(const Member& member) const {
  return auditor_.has_ended(member) || wallet_.expels(member);
}

Lookup Neighbourhood::lookup_of(Id target) {
  return {.target = target,
          .starts = table_->nearest(target, 3 * lookup_paths),
          .on_silence = [this](const Member& member) {
            // A neighbour gets a second chance; a finger is easily replaced.
            if (table_->find(member.id) != nullptr) return greet(member);
            table_->remove_if([&](const Member& known) { return known.id == member.id; });
          }};
}

void Neighbourhood::find_neighbours(std::vector<Member> starts, std::function<void()> then) {
  Lookup lookup = lookup_of(self().id);
  lookup.starts = std::move(starts);
  lookup.paths = lookup_paths / 2;
  lookup.on_answer = [this](const Member& witness, const std::vector<Member>& holders) {
    consider(witness);
    for (const Member& holder : holders) consider(holder);
  };
  lookup.on_done = std::move(then);
  look_up(actor_, std::move(lookup));
}

void Neighbourhood::consider(const Member& member) {
  if (member.key == notary().key() || !table_->has_room_for(member.id)) return;
  if (has_ended(member)) return doubt(member.id);
  greet(member);
}

bool Neighbourhood::admit(const Member& member) {
  if (has_ended(member)) return notary().drop(Drop::expelled);
  if (notary().expired(member, now())) return notary().drop(Drop::expired);
  std::erase_if(former_, [&](const Member& former) { return former.key == member.key; });
  const bool unexplained =
      table_->stretch().contains(member.id) && now() > member.issued + doubt_time;
  if (!table_->add_neighbour(member)) return false;
  // We thought that we knew everyone there, and it has not just arrived.
  if (unexplained) auditor_.audit_on_suspicion();
  return true;
}

void Neighbourhood::greet(const Member& member) {
  if (greeting_.size() >= max_greetings || !greeting_.insert(member.id).second) return;
  Hello hello{.greeter = Hello::Greeter{self()}, .neighbours = table_->neighbour_ids()};
  if (arrival_ && now() < arrival_->issued + doubt_time) hello.arrival = arrival_;

  actor_.hail(member, std::move(hello), [this, member, own = self().id](const Welcome* welcome) {
    if (own != self().id) return;
    greeting_.erase(member.id);
    if (welcome == nullptr) return lose(member);
    for (const Ticket& ticket : welcome->tickets) take_ticket(ticket);
    if (table_->find(member.id) == nullptr && !admit(member)) doubt(member.id);
    ask_about_strangers(member, welcome->neighbours);
  });
}

void Neighbourhood::ask_about_strangers(const Member& neighbour, const std::vector<Id>& ids) {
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

void Neighbourhood::lose(const Member& member) {
  if (table_->find(member.id) != nullptr) {
    if (former_.size() >= max_former) former_.erase(former_.begin());
    former_.push_back(member);
  }
  table_->remove_if([&](const Member& known) { return known.id == member.id; });
  doubt(member.id);
}

void Neighbourhood::doubt(Id id) {
  if (doubted_.size() < max_doubted) doubted_[id] = now() + doubt_time;
}

void Neighbourhood::take_ticket(const Ticket& ticket) {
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
  actor_.after(upkeep_interval, [this, id = self().id] {
    if (id == self().id) displaced_();
  });
}

void Neighbourhood::copy_tickets(const Endpoint& from, std::uint32_t skip) {
  ask(from, ListTickets{table_->stretch(), skip}, [=, this](const Tickets* reply) {
    if (reply == nullptr) return;
    for (const Ticket& ticket : reply->items) take_ticket(ticket);
    const auto next = static_cast<std::uint32_t>(skip + reply->items.size());
    if (reply->items.full() && next < Wallet::capacity) copy_tickets(from, next);
  });
}

}  // namespace plexus::ring
