#include "ring/node.hpp"

namespace plexus::ring {
namespace {

// Adds the wallet's ticket against the id, once.
void add_evidence(auto& tickets, const Wallet& wallet, Id id) {
  const Ticket* ticket = wallet.strongest_against(id);
  if (ticket != nullptr && std::ranges::count(tickets, *ticket) == 0) tickets.add(*ticket);
}

}  // namespace

Node::Node(Setup setup, const NodeMemory& memory, const std::optional<Invitation>& invitation)
    : Actor(std::move(setup)),
      invitation_(invitation),
      records_([this, salt = random()](const Record& record) {
        return leading_number(notary().crypto().hash(pack(salt, record.topic, record.owner.key)));
      }) {
  for (const Ticket& ticket : memory.tickets) {
    if (notary().check(ticket, now())) wallet_.add(ticket);
  }
  former_ = notary().check_all(memory.contacts, now());
  if (memory.certificate && memory.certificate->key == notary().key()) {
    if (const auto place = notary().check(*memory.certificate, now())) take_place(*place, former_);
  }
  plan_check_in({});
  after(Duration(random() % 1'000'000), [this] { keep_up(); });
}

void Node::leave() {
  if (!table_) return;
  for (const Member& neighbour : table_->neighbours()) ask(neighbour.endpoint, Leave{self().id});
  for (const auto& seat : notary().charter().authorities) ask(seat.endpoint, Leave{self().id});
}

NodeStatus Node::status() const {
  NodeStatus status{.problem = problem_,
                    .tickets = wallet_.tickets().size(),
                    .records = records_.size(),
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
  for (const Member& member : former_) {
    if (std::ranges::count(memory.contacts, member.key, &Certificate::key) == 0) {
      memory.contacts.add(member);
    }
  }
  for (const Ticket& ticket : wallet_.tickets()) memory.tickets.add(ticket);
  return memory;
}

Reply Node::answer(const Endpoint& from, const Request& request) {
  if (!table_ && !std::holds_alternative<Move>(request)) return Declined{};
  return std::visit([&](const auto& question) { return on(from, question); }, request);
}

// A certificate is public, so it speaks only for a request from its own endpoint.
std::optional<Member> Node::check_sender(const Endpoint& from, const Certificate& certificate) {
  if (certificate.endpoint == from) return notary().check(certificate, now());
  notary().drop(Drop::replayed);
  return std::nullopt;
}

Reply Node::on(const Endpoint& /*from*/, const Tell& tell) {
  take_ticket(tell.ticket);
  return Done{};
}

Reply Node::on(const Endpoint& from, const Hello& hello) {
  if (hello.to != self().id) return Declined{};
  const std::string content = pack(hello.challenge, hello.to);
  Welcome welcome{notary().sign(Purpose::welcome, content)};
  const auto greeter =
      hello.greeter ? check_sender(from, hello.greeter->certificate) : std::nullopt;
  if (!greeter) return welcome;

  if (hello.arrival) take_ticket(*hello.arrival);
  if (table_->has_room_for(greeter->id) &&
      notary().verify(greeter->key, Purpose::hello, content, hello.greeter->signature)) {
    admit(*greeter);
  }
  welcome.neighbours = table_->neighbour_ids();
  if (wallet_.expels(*greeter)) add_evidence(welcome.tickets, wallet_, greeter->id);
  const Arc stretch = table_->stretch();
  for (const Id id : hello.neighbours) {
    if (stretch.contains(id) && table_->find(id) == nullptr) {
      add_evidence(welcome.tickets, wallet_, id);
    }
  }
  return welcome;
}

Reply Node::on(const Endpoint& /*from*/, const Describe& describe) {
  Certificates certificates;
  for (const Id id : describe.ids) {
    if (const Member* member = table_->find(id)) certificates.items.add(*member);
  }
  return certificates;
}

Reply Node::on(const Endpoint& /*from*/, const Find& find) {
  if (find.to != self().id) return Declined{};
  auto [knowledge, members] = settled_ ? table_->holders(find.target) : RoutingTable::Holders{};
  Found found{knowledge};
  if (knowledge == Knowledge::none) members = table_->nearest(find.target, found.members.limit);
  for (const Member& member : members) {
    if (found.members.full()) found.further_holders.add(member.id);
    found.members.add(member);
  }
  return found;
}

Reply Node::on(const Endpoint& /*from*/, const Vet& vet) {
  Tickets tickets;
  for (const Id id : vet.ids) {
    if (table_->find(id) == nullptr) add_evidence(tickets.items, wallet_, id);
  }
  return tickets;
}

Reply Node::on(const Endpoint& /*from*/, const ListTickets& list) {
  Tickets tickets;
  std::uint32_t seen = 0;
  for (const Ticket& ticket : wallet_.tickets()) {
    if (ticket.concerns(list.stretch) && seen++ >= list.skip) tickets.items.add(ticket);
  }
  return tickets;
}

Reply Node::on(const Endpoint& from, const Leave& leave) {
  const Member* member = table_->find(leave.id);
  if (member != nullptr && member->endpoint == from) lose(Member(*member));
  return Done{};
}

}  // namespace plexus::ring
