#include "ring/authority.hpp"

#include <set>

namespace plexus::ring {
namespace {

using namespace std::chrono_literals;

// How old a signed request may be. A lock on a moving member outlasts it.
constexpr Duration request_lifetime = 20s;
constexpr Duration moving_lifetime = 1min;
constexpr Duration tidying_interval = 30s;
constexpr std::size_t max_running_joins = 64;
// So that one site's joins, which it can slow down, do not keep everyone else waiting.
constexpr std::ptrdiff_t max_running_joins_per_prefix = 16;
// The rest of a neighbourhood hears from these.
constexpr std::size_t told_around_a_place = 8;

}  // namespace

Authority::Authority(Setup setup, const AuthorityMemory& memory, std::size_t turns)
    : Actor(std::move(setup)), turns_(turns) {
  for (const auto& [certificate, presence, voucher] : memory.roster) {
    if (const auto member = notary().check(certificate, now())) {
      roster_.enter({*member, presence, voucher});
    }
  }
  tidy();
  // Others may have admitted members while we were down: a few are enough to start look-ups from.
  for (std::size_t other = 0; other < notary().charter().authorities.size(); ++other) {
    if (other == notary().seat().value()) continue;
    check_in(static_cast<AuthorityIndex>(other), {}, [this](const Standing* standing) {
      if (standing == nullptr) return;
      for (const Member& member : notary().check_all(standing->contacts, now())) {
        roster_.enter({member});
      }
    });
  }
}

AuthorityMemory Authority::memory() const {
  AuthorityMemory memory;
  for (const auto& [key, entry] : roster_.entries()) {
    memory.roster.add({entry.member, entry.presence, entry.voucher});
  }
  return memory;
}

Reply Authority::answer(const Endpoint& from, const Request& request) {
  return std::visit([&](const auto& question) { return on(from, question); }, request);
}

Reply Authority::on(const Endpoint& from, const CheckIn& check_in) {
  Standing standing{.clock = now(), .seen = from, .joins = joins_, .drops = notary().drops()};
  Id place = random();
  if (const auto member = check_in.own ? notary().check(*check_in.own, now()) : std::nullopt) {
    place = member->id;
    // One that has just been replaced is about to hear of it.
    standing.outdated = roster_.outdated(*member) &&
                        now() - roster_.find(member->key)->member.issued > request_lifetime / 4;
    if (!roster_.outdated(*member) && member->endpoint == from) {
      if (!roster_.find_present(place)) roster_.enter({*member});
      roster_.mark(*member, Roster::Presence::present);
    }
  }
  standing.members = static_cast<std::uint32_t>(roster_.present());
  for (const Member& member : roster_.around(place, standing.contacts.limit)) {
    standing.contacts.add(member);
  }
  standing.signature =
      notary().sign(Purpose::status, pack(check_in.challenge) + signed_part(standing));
  return standing;
}

Reply Authority::on(const Endpoint& from, const Join& join) {
  if (!genuine(from, join)) return Verdict{Admission::invalid};
  if (applicants_.contains(join.key)) return Verdict{Admission::accepted};

  // Its own certificate makes a key known to an authority that missed its join.
  if (join.previous && join.previous->key == join.key) {
    if (const auto member = notary().check(*join.previous, now())) roster_.enter({*member});
  }
  std::optional<Member> previous;
  if (const Roster::Entry* known = roster_.find(join.key)) previous = known->member;
  if (previous && previous->issued >= join.clock) {
    notary().drop(Drop::replayed);  // or repeated, since our verdict was lost
    return Verdict{Admission::busy};
  }
  if (previous && moving_.contains(previous->id)) return Verdict{Admission::busy};

  Applicant applicant{prefix_of(from.address)};
  const Admission admission = ration(join, applicant);
  if (admission == Admission::accepted) {
    applicants_[join.key] = applicant;
    if (previous) moving_[previous->id] = {now()};
    shuffle_in(notary().certify(join.key, from, now()), previous);
  }
  return Verdict{admission};
}

bool Authority::genuine(const Endpoint& from, const Join& join) {
  if (join.authority != notary().seat() || join.endpoint != from || join.clock > now() ||
      now() - join.clock > request_lifetime) {
    return notary().drop(Drop::replayed);
  }
  return notary().verify(join.key, Purpose::join, signed_part(join), join.signature);
}

Admission Authority::check_invitation(const Join& join, Applicant& applicant) {
  if (!join.invited) return Admission::needs_invitation;
  const Voucher& voucher = join.invited->voucher;
  if (!notary().check(voucher, now()) ||
      !notary().verify(voucher.key, Purpose::invited, pack(join.key), join.invited->signature)) {
    return Admission::bad_invitation;
  }
  applicant.voucher = leading_number(voucher.key);
  const auto joining = std::ranges::count_if(
      applicants_, [&](const auto& other) { return other.second.voucher == applicant.voucher; });
  return roster_.keys_of(applicant.voucher) + joining < voucher.seats
             ? Admission::accepted
             : Admission::invitation_used_up;
}

// A join is charged when it starts, and runs to its end whatever the newcomer does.
Admission Authority::ration(const Join& join, Applicant& applicant) {
  const Charter& charter = notary().charter();
  const auto joining = std::ranges::count_if(
      applicants_, [&](const auto& other) { return other.second.prefix == applicant.prefix; });
  if (applicants_.size() >= max_running_joins || joining >= max_running_joins_per_prefix) {
    return Admission::busy;
  }

  const Roster::Entry* known = roster_.find(join.key);
  if (known == nullptr) {
    if (roster_.entries().size() + applicants_.size() >= Roster::capacity) {
      return Admission::ring_full;
    }
    const Admission invited =
        charter.invitation_only ? check_invitation(join, applicant) : Admission::accepted;
    if (invited != Admission::accepted) return invited;
  }
  const bool counted = known && prefix_of(known->member.endpoint.address) == applicant.prefix;
  if (!counted && roster_.keys_in(applicant.prefix) + joining >= charter.keys_per_prefix) {
    return Admission::prefix_full;
  }
  if (allowances_.size() >= Roster::capacity && !allowances_.contains(applicant.prefix)) {
    return Admission::busy;
  }
  const Duration interval = Duration(1h) / charter.joins_per_hour;
  return allowances_[applicant.prefix].take(now(), interval, charter.joins_per_hour)
             ? Admission::accepted
             : Admission::too_often;
}

Reply Authority::on(const Endpoint& /*from*/, const Renew& renew) {
  if (std::chrono::abs(now() - renew.issued) > request_lifetime) {
    notary().drop(Drop::replayed);
    return Declined{};
  }
  const auto member = notary().check(renew.displaced, now());
  if (!member ||
      !notary().verify(renew.driver, Purpose::renew, signed_part(renew), renew.signature)) {
    return Declined{};
  }
  if (!moving_.contains(member->id) && !roster_.outdated(*member)) {
    moving_[member->id] = {now(), certify_after(*member), renew.issued, renew.driver};
  }
  Certificates renewed;
  if (const auto found = moving_.find(member->id); found != moving_.end()) {
    const Moving& moving = found->second;
    if (moving.to && moving.driver == renew.driver && moving.asked == renew.issued) {
      renewed.items.add(*moving.to);
    }
  }
  return renewed;
}

Member Authority::certify_after(const Certificate& previous) const {
  return notary().certify(previous.key, previous.endpoint,
                          std::max(now(), previous.issued + Duration(1)));
}

Reply Authority::on(const Endpoint& /*from*/, const Notice& notice) {
  if (!notary().check(notice.ticket, now()) ||
      !notary().verify(notice.ticket.authority, Purpose::notice, signed_part(notice),
                       notice.signature)) {
    return Declined{};
  }
  if (std::chrono::abs(now() - notice.ticket.issued) > request_lifetime) {
    notary().drop(Drop::replayed);
    return Declined{};
  }
  record(notice, notary().check_all(notice.placed, now()));
  return Done{};
}

Reply Authority::on(const Endpoint& from, const Leave& leave) {
  const Member* member = roster_.find_present(leave.id);
  if (member != nullptr && member->endpoint == from) roster_.mark(*member, Roster::Presence::away);
  return Done{};
}

Reply Authority::on(const Endpoint& /*from*/, const Audit& audit) {
  Cutoffs cutoffs;
  for (const PublicKey& key : audit.keys) cutoffs.times.add(roster_.cutoff(key));
  cutoffs.signature = notary().sign(Purpose::audit, pack(audit, cutoffs.times));
  return cutoffs;
}

void Authority::record(const Notice& notice, const std::vector<Member>& placed) {
  roster_.apply(notice.ticket);
  Ticket second_places;
  for (const Member& member : placed) {
    const bool is_newcomer = member == notice.placed.front();
    // A key that joined at two authorities at once keeps one place.
    if (const auto other =
            roster_.enter({member, Roster::Presence::present, is_newcomer ? notice.voucher : 0})) {
      second_places.ended.add(other->id);
    }
  }
  if (!second_places.ended.empty()) spread(notary().seal(second_places, now()));
}

void Authority::spread(const Ticket& ticket) {
  std::vector<Id> places = ticket.ended;
  for (const Arc& arc : ticket.cleared) places.push_back(arc.first);
  std::set<Endpoint> told;
  for (const Id place : places) {
    for (const Member& member : roster_.around(place, told_around_a_place)) {
      if (told.insert(member.endpoint).second) ask(member.endpoint, Tell{ticket});
    }
  }
}

void Authority::tidy() {
  after(tidying_interval, [this] { tidy(); });
  roster_.forget_issued_before(now() - notary().charter().certificate_lifetime);
  std::erase_if(moving_, [&](const auto& it) { return now() - it.second.since > moving_lifetime; });
  std::erase_if(allowances_, [&](const auto& it) { return it.second.full_at < now(); });
}

}  // namespace plexus::ring
