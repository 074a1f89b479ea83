// How a node gets a place, and another when that one ends.
#include "ring/node.hpp"

namespace plexus::ring {
namespace {

using namespace std::chrono_literals;

constexpr Duration first_check_in_pause = 1s;
constexpr Duration longest_pause_with_place = 10min;
constexpr Duration longest_pause_without_place = 15s;
// After this the authority is taken to have failed in mid-join.
constexpr Duration join_patience = 10s;
constexpr Duration pause_after_refusal = 30s;

std::string explain(Admission admission) {
  switch (admission) {
    case Admission::needs_invitation:
      return "the ring admits by invitation only";
    case Admission::bad_invitation:
      return "the invitation has expired, or is for another ring";
    case Admission::invitation_used_up:
      return "the invitation is used up";
    case Admission::prefix_full:
      return "this network already has as many members as the ring allows one network";
    case Admission::too_often:
      return "this network has joined too often in the last hour";
    case Admission::ring_full:
      return "the ring is full";
    case Admission::invalid:
      return "the authority did not accept the request as genuine";
    default:
      return "";
  }
}

}  // namespace

void Node::rejoin() {
  if (std::exchange(place_ended_, true)) return;
  check_in_pause_ = {};
  plan_check_in({});
}

bool Node::needs_place() const {
  return !table_ || place_ended_ ||
         now() > self().issued + notary().charter().certificate_lifetime / 2;
}

void Node::plan_check_in(Duration delay) {
  bring_forward(next_check_in_, delay, [this] { check_in_with_all(); });
}

// Members check in too: the contacts that they get join up a ring that has fallen into parts.
void Node::check_in_with_all() {
  const bool in_need = needs_place() || table_->neighbour_ids().empty();
  check_in_pause_ = std::clamp(2 * check_in_pause_, first_check_in_pause,
                               in_need ? longest_pause_without_place : longest_pause_with_place);
  plan_check_in(check_in_pause_);

  const std::size_t count = notary().charter().authorities.size();
  const auto own = table_ ? std::optional<Certificate>(self()) : std::nullopt;
  const auto silent = std::make_shared<std::size_t>(0);
  const std::size_t first = random() % count;
  for (std::size_t turn = 0; turn < count; ++turn) {
    const auto authority = static_cast<AuthorityIndex>((first + turn) % count);
    check_in(authority, own, [=, this](const Standing* standing) {
      if (standing == nullptr) {
        if (++*silent == count && needs_place()) problem_ = "no authority answers";
      } else if (!table_ || own == self()) {  // or else it speaks of a place that we have left
        take_standing(authority, *standing);
      }
    });
  }
}

void Node::take_standing(AuthorityIndex authority, const Standing& standing) {
  if (std::chrono::abs(standing.clock - now()) > clock_tolerance) {
    const auto minutes = std::chrono::round<std::chrono::minutes>(standing.clock - now());
    problem_ = "this computer's clock is " + std::to_string(std::abs(minutes.count())) +
               " minutes " + (minutes.count() > 0 ? "behind" : "ahead of") + " the authority's";
    return;
  }
  if (table_) {
    // Authorities may see us at different addresses: heeding each would move us for ever.
    const bool heeded = !std::exchange(place_confirmed_, true) || authority == self().authority;
    if (standing.outdated || (heeded && standing.seen != self().endpoint)) rejoin();
  }
  if (needs_place() && now() >= next_application_) apply(authority, standing);
  if (!needs_place()) problem_.clear();
  if (!table_) return;
  for (const Member& contact : notary().check_all(standing.contacts, now())) consider(contact);
}

void Node::apply(AuthorityIndex authority, const Standing& standing) {
  Join join{notary().key(), authority, standing.seen, standing.clock};
  if (table_) join.previous = self();
  if (invitation_) {
    const std::string statement = notary().statement(Purpose::invited, pack(join.key));
    join.invited = {invitation_->voucher, notary().crypto().sign(invitation_->secret, statement)};
  }
  join.signature = notary().sign(Purpose::join, signed_part(join));

  next_application_ = now() + join_patience;
  ask(notary().charter().authorities[authority].endpoint, join, [this](const Verdict* verdict) {
    if (!needs_place()) return;
    const Admission admission = verdict == nullptr ? Admission::busy : verdict->admission;
    problem_ = explain(admission);
    if (admission == Admission::busy) next_application_ = now() + first_check_in_pause;
    if (!problem_.empty()) next_application_ = now() + pause_after_refusal;
    plan_check_in(std::max(next_application_ - now(), first_check_in_pause));
  });
}

Reply Node::on(const Endpoint& /*from*/, const Move& move) {
  if (table_ && move.certificate == self()) return Done{};
  if (move.certificate.key != notary().key() ||
      (table_ && move.certificate.issued <= self().issued)) {
    notary().drop(Drop::replayed);
    return Declined{};
  }
  const auto place = notary().check(move.certificate, now());
  if (!place || !notary().check(move.ticket, now())) return Declined{};

  if (needs_place()) {
    check_in_pause_ = {};
    plan_check_in(first_check_in_pause);
  }
  if (table_ && place->endpoint != self().endpoint) {  // our records name the old address
    for (auto& [topic, interest] : interests_) interest = {interest.port, interest.eager, now()};
  }
  place_confirmed_ = true;
  next_application_ = now();
  problem_.clear();
  arrival_ = move.ticket;
  wallet_.add(move.ticket);
  take_place(*place, notary().check_all(move.contacts, now()));
  return Done{};
}

void Node::take_place(const Member& place, const std::vector<Member>& contacts) {
  std::vector<Member> starts = contacts;
  if (table_) {
    const std::vector<Member> known = table_->nearest(place.id, side_size);
    starts.insert(starts.end(), known.begin(), known.end());
  }
  std::ranges::sort(starts, {}, [&](const Member& other) { return distance(other.id, place.id); });

  table_.emplace(place);
  settled_ = false;
  place_ended_ = wallet_.expels(place);
  greeting_.clear();
  for (const Member& contact : contacts) consider(contact);
  find_neighbours(std::move(starts), [this, id = place.id] {
    if (id == self().id) settle_in();
  });
  plan_search({});
  audit_soon();
}

}  // namespace plexus::ring
