#include "ring/roster.hpp"

namespace plexus::ring {
namespace {

// Visits each entry at most once, clockwise from the place, until `visit` returns false.
void walk_clockwise(const auto& by_id, Id place, auto visit) {
  auto next = by_id.lower_bound(place);
  for (std::size_t seen = 0; seen < by_id.size(); ++seen, ++next) {
    if (next == by_id.end()) next = by_id.begin();
    if (!visit(next->second->member)) return;
  }
}

void count_down(auto& counts, const auto& key) {
  if (--counts[key] == 0) counts.erase(key);
}

}  // namespace

std::optional<Member> Roster::enter(const Entry& entry) {
  const auto known = entries_.find(entry.member.key);
  if (known == entries_.end()) {
    if (entries_.size() < capacity) index(entries_[entry.member.key] = entry);
    return std::nullopt;
  }
  const Entry old = known->second;
  const bool newer = entry.member.issued > old.member.issued;
  unindex(old);
  known->second = newer ? entry : old;
  known->second.voucher = old.voucher != 0 ? old.voucher : entry.voucher;
  index(known->second);

  const Entry& loser = newer ? old : entry;
  if (old.member.id == entry.member.id || loser.presence == Presence::expelled) return std::nullopt;
  return loser.member;
}

void Roster::mark(const Member& member, Presence presence) {
  const auto placed = placed_.find(member.id);
  if (placed == placed_.end() || placed->second->presence == presence) return;
  Entry& entry = *placed->second;
  unindex(entry);
  entry.presence = presence;
  index(entry);
}

void Roster::apply(const Ticket& ticket) {
  std::vector<Arc> arcs = ticket.cleared;
  for (const Id id : ticket.ended) arcs.push_back({id, id});
  std::vector<Member> expelled;
  for (const Arc& arc : arcs) {
    walk_clockwise(placed_, arc.first, [&](const Member& member) {
      if (ticket.expels(member)) expelled.push_back(member);
      return arc.contains(member.id);
    });
  }
  for (const Member& member : expelled) mark(member, Presence::expelled);
}

void Roster::forget_issued_before(Time limit) {
  std::erase_if(entries_, [&](const auto& item) {
    if (item.second.member.issued >= limit) return false;
    unindex(item.second);
    return true;
  });
}

const Roster::Entry* Roster::find(const PublicKey& key) const {
  const auto found = entries_.find(key);
  return found == entries_.end() ? nullptr : &found->second;
}

const Member* Roster::find_present(Id id) const {
  const auto found = present_.find(id);
  return found == present_.end() ? nullptr : &found->second->member;
}

bool Roster::outdated(const Member& member) const {
  const Entry* entry = find(member.key);
  if (entry == nullptr) return false;
  return entry->member.id == member.id ? entry->presence == Presence::expelled
                                       : entry->member.issued >= member.issued;
}

Time Roster::cutoff(const PublicKey& key) const {
  const Entry* entry = find(key);
  if (entry == nullptr) return {};
  return entry->member.issued + Duration(entry->presence == Presence::expelled ? 1 : 0);
}

std::vector<Member> Roster::following(Id place, std::size_t count) const {
  std::vector<Member> members;
  walk_clockwise(present_, place, [&](const Member& member) {
    members.push_back(member);
    return members.size() < count;
  });
  return members;
}

std::vector<Member> Roster::around(Id place, std::size_t count) const {
  if (present_.empty()) return {};
  auto first = present_.lower_bound(place);
  for (std::size_t step = 0; step < count / 2; ++step) {
    first = std::prev(first == present_.begin() ? present_.end() : first);
  }
  std::vector<Member> members = following(first == present_.end() ? 0 : first->first, count);
  std::ranges::sort(members, {}, [&](const Member& member) { return distance(member.id, place); });
  return members;
}

std::size_t Roster::keys_in(const Address& prefix) const {
  return by_prefix_.contains(prefix) ? by_prefix_.at(prefix) : 0;
}

std::size_t Roster::keys_of(std::uint64_t voucher) const {
  return by_voucher_.contains(voucher) ? by_voucher_.at(voucher) : 0;
}

void Roster::index(Entry& entry) {
  if (entry.presence != Presence::expelled) placed_[entry.member.id] = &entry;
  if (entry.presence == Presence::present) present_[entry.member.id] = &entry;
  ++by_prefix_[prefix_of(entry.member.endpoint.address)];
  ++by_voucher_[entry.voucher];
  ++revision_;
}

void Roster::unindex(const Entry& entry) {
  placed_.erase(entry.member.id);
  present_.erase(entry.member.id);
  count_down(by_prefix_, prefix_of(entry.member.endpoint.address));
  count_down(by_voucher_, entry.voucher);
  ++revision_;
}

}  // namespace plexus::ring
