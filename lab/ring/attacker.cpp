#include "lab/ring/attacker.hpp"

namespace plexus::lab {

Attacker::Attacker(ring::Setup setup, const ring::NodeMemory& memory, std::shared_ptr<Gang> gang)
    : Node(std::move(setup), memory), gang_(std::move(gang)) {
  report_place();
}

void Attacker::report_place() {
  if (table() == nullptr || table()->self().id == place_) return;
  gang_->places.erase(place_);
  place_ = table()->self().id;
  gang_->places[place_] = gang_->hoard[place_] = table()->self();
}

ring::Reply Attacker::answer(const ring::Endpoint& from, const ring::Request& request) {
  ring::Reply reply =
      gang_->endpoints.contains(from) ? Node::answer(from, request) : lie(from, request);
  report_place();
  return reply;
}

// Hoarded places lie closer to any target, but present ones survive a check of the tickets.
std::vector<ring::Member> Attacker::accomplices_from(ring::Id place) {
  const auto& source = random() % 2 == 0 ? gang_->places : gang_->hoard;
  std::vector<ring::Member> members;
  for (auto next = source.lower_bound(place);
       members.size() < std::min(ring::side_size, source.size()); ++next) {
    if (next == source.end()) next = source.begin();
    members.push_back(next->second);
  }
  return members;
}

ring::Reply Attacker::lie(const ring::Endpoint& from, const ring::Request& request) {
  if (const auto* find = std::get_if<ring::Find>(&request)) {
    ring::Found found{ring::Knowledge::all};
    for (const ring::Member& member : accomplices_from(find->target)) {
      if (found.members.full()) found.further_holders.add(member.id);
      found.members.add(member);
    }
    return found;
  }
  if (const auto* hello = std::get_if<ring::Hello>(&request)) {
    Node::answer(from, request);  // to learn of the greeter
    ring::Welcome welcome{
        notary().sign(ring::Purpose::welcome, ring::pack(hello->challenge, hello->to))};
    for (const ring::Member& member : accomplices_from(hello->to)) {
      welcome.neighbours.add(member.id);
    }
    return welcome;
  }
  if (const auto* describe = std::get_if<ring::Describe>(&request)) {
    ring::Certificates certificates;
    for (const ring::Id id : describe->ids) {
      if (gang_->hoard.contains(id)) certificates.items.add(gang_->hoard.at(id));
    }
    return certificates;
  }
  if (std::holds_alternative<ring::Vet>(request) ||
      std::holds_alternative<ring::ListTickets>(request)) {
    return ring::Tickets{};
  }
  if (std::holds_alternative<ring::Store>(request)) return ring::Done{};

  ring::Reply reply = Node::answer(from, request);
  if (auto* records = std::get_if<ring::Records>(&reply)) {
    std::erase_if(records->items, [&](const ring::Record& record) {
      return !gang_->endpoints.contains(record.owner.endpoint);
    });
  }
  return reply;
}

}  // namespace plexus::lab
