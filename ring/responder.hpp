#pragma once

#include "ring/neighbourhood.hpp"
#include "ring/record_keeper.hpp"

namespace plexus::ring {

// The answers of a node that has a place, to a request that comes from a proven address.
class Responder : NodePart {
 public:
  Responder(NodePart node, Neighbourhood& neighbourhood, RecordKeeper& keeper, const Endpoint& from)
      : NodePart(node), neighbourhood_(neighbourhood), keeper_(keeper), from_(from) {}

  Reply operator()(const Tell& tell) const {
    neighbourhood_.take_ticket(tell.ticket);
    return Done{};
  }

  Reply operator()(const Hello& hello) const {
    if (hello.to != self().id) return Declined{};
    const std::string content = pack(hello.challenge, hello.to);
    Welcome welcome{notary().sign(Purpose::welcome, content)};
    const auto greeter = hello.greeter ? check_sender(hello.greeter->certificate) : std::nullopt;
    if (!greeter) return welcome;

    if (hello.arrival) neighbourhood_.take_ticket(*hello.arrival);
    if (table_->has_room_for(greeter->id) &&
        notary().verify(greeter->key, Purpose::hello, content, hello.greeter->signature)) {
      neighbourhood_.admit(*greeter);
    }
    welcome.neighbours = table_->neighbour_ids();
    if (neighbourhood_.wallet().expels(*greeter)) add_evidence(welcome.tickets, greeter->id);
    const Arc stretch = table_->stretch();
    for (const Id id : hello.neighbours) {
      if (stretch.contains(id) && table_->find(id) == nullptr) add_evidence(welcome.tickets, id);
    }
    return welcome;
  }

  Reply operator()(const Describe& describe) const {
    Certificates certificates;
    for (const Id id : describe.ids) {
      if (const Member* member = table_->find(id)) certificates.items.add(*member);
    }
    return certificates;
  }

  Reply operator()(const Find& find) const {
    if (find.to != self().id) return Declined{};
    auto [knowledge, members] =
        neighbourhood_.settled() ? table_->holders(find.target) : RoutingTable::Holders{};
    Found found{knowledge};
    if (knowledge == Knowledge::none) members = table_->nearest(find.target, found.members.limit);
    for (const Member& member : members) {
      if (found.members.full()) found.further_holders.add(member.id);
      found.members.add(member);
    }
    return found;
  }

  Reply operator()(const Vet& vet) const {
    Tickets tickets;
    for (const Id id : vet.ids) {
      if (table_->find(id) == nullptr) add_evidence(tickets.items, id);
    }
    return tickets;
  }

  Reply operator()(const ListTickets& list) const {
    Tickets tickets;
    std::uint32_t seen = 0;
    for (const Ticket& ticket : neighbourhood_.wallet().tickets()) {
      if (ticket.concerns(list.stretch) && seen++ >= list.skip) tickets.items.add(ticket);
    }
    return tickets;
  }

  Reply operator()(const Leave& leave) const {
    const Member* member = table_->find(leave.id);
    if (member != nullptr && member->endpoint == from_) neighbourhood_.lose(Member(*member));
    return Done{};
  }

  Reply operator()(const Store& store) const {
    if (!table_->stretch().contains(place_of(store.record.topic)) &&
        !table_->held_stretch().contains(place_of(store.record.topic))) {
      return Declined{};
    }
    if (!notary().check(store.record, now())) return Declined{};
    keeper_.hold(store.record);
    return Done{};
  }

  Reply operator()(const ListRecords& list) const {
    if (!check_sender(list.asker)) return Declined{};
    return keeper_.records().list(list.stretch, list.skip);
  }

  // It needs no certificate: only a listing tells the fingerprints.
  Reply operator()(const GetRecords& get) const {
    Records records;
    for (const Fingerprint fingerprint : get.fingerprints) {
      if (const Record* record = keeper_.records().find(fingerprint)) records.items.add(*record);
    }
    return records;
  }

  Reply operator()(const auto& /*for_an_authority*/) const { return Declined{}; }

 private:
  // Adds the wallet's ticket against the id, once.
  void add_evidence(auto& tickets, Id id) const {
    const Ticket* ticket = neighbourhood_.wallet().strongest_against(id);
    if (ticket != nullptr && std::ranges::count(tickets, *ticket) == 0) tickets.add(*ticket);
  }

  // A certificate is public, so it speaks only for a request from its own endpoint.
  [[nodiscard]] std::optional<Member> check_sender(const Certificate& certificate) const {
    if (certificate.endpoint == from_) return notary().check(certificate, now());
    notary().drop(Drop::replayed);
    return std::nullopt;
  }

  Neighbourhood& neighbourhood_;
  RecordKeeper& keeper_;
  const Endpoint& from_;
};

}  // namespace plexus::ring
