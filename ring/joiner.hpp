// Asks the authorities for a node's place, and for another when that one ends.
#pragma once

#include "ring/neighbourhood.hpp"

namespace plexus::ring {

class Joiner : NodePart {
 public:
  Joiner(NodePart node, Neighbourhood& neighbourhood, const std::optional<Invitation>& invitation)
      : NodePart(node), neighbourhood_(neighbourhood), invitation_(invitation) {}

  void plan_check_in(Duration delay) {
    actor_.bring_forward(next_check_in_, delay, [this] { check_in_with_all(); });
  }

  void rejoin() {
    if (std::exchange(place_ended_, true)) return;
    check_in_pause_ = {};
    plan_check_in({});
  }

  // The place that the move gives us, if it is genuine and newer than ours.
  std::optional<Member> accept(const Move& move) {
    if (move.certificate.key != notary().key() ||
        (table_ && move.certificate.issued <= self().issued)) {
      notary().drop(Drop::replayed);
      return std::nullopt;
    }
    auto place = notary().check(move.certificate, now());
    if (!place || !notary().check(move.ticket, now())) return std::nullopt;

    if (needs_place()) {
      check_in_pause_ = {};
      plan_check_in(first_check_in_pause);
    }
    place_confirmed_ = true;
    next_application_ = now();
    problem_.clear();
    return place;
  }

  void took_place(bool already_ended) { place_ended_ = already_ended; }

  [[nodiscard]] const std::string& problem() const { return problem_; }

 private:
  static constexpr Duration first_check_in_pause = std::chrono::seconds(1);
  static constexpr Duration longest_pause_with_place = std::chrono::minutes(10);
  static constexpr Duration longest_pause_without_place = std::chrono::seconds(15);
  // After this the authority is taken to have failed in mid-join.
  static constexpr Duration join_patience = std::chrono::seconds(10);
  static constexpr Duration pause_after_refusal = std::chrono::seconds(30);

  static std::string explain(Admission admission) {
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

  [[nodiscard]] bool needs_place() const {
    return !table_ || place_ended_ ||
           now() > self().issued + notary().charter().certificate_lifetime / 2;
  }

  // Members check in too: the contacts that they get join up a ring that has fallen into parts.
  void check_in_with_all() {
    const bool in_need = needs_place() || table_->neighbour_ids().empty();
    check_in_pause_ = std::clamp(2 * check_in_pause_, first_check_in_pause,
                                 in_need ? longest_pause_without_place : longest_pause_with_place);
    plan_check_in(check_in_pause_);

    const std::size_t count = notary().charter().authorities.size();
    const auto own = table_ ? std::optional<Certificate>(self()) : std::nullopt;
    const auto silent = std::make_shared<std::size_t>(0);
    const std::size_t first = actor_.random() % count;
    for (std::size_t turn = 0; turn < count; ++turn) {
      const auto authority = static_cast<AuthorityIndex>((first + turn) % count);
      actor_.check_in(authority, own, [=, this](const Standing* standing) {
        if (standing == nullptr) {
          if (++*silent == count && needs_place()) problem_ = "no authority answers";
        } else if (!table_ || own == self()) {  // or else it speaks of a place that we have left
          take_standing(authority, *standing);
        }
      });
    }
  }

  void take_standing(AuthorityIndex authority, const Standing& standing) {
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
    for (const Member& contact : notary().check_all(standing.contacts, now())) {
      neighbourhood_.consider(contact);
    }
  }

  void apply(AuthorityIndex authority, const Standing& standing) {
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

  Neighbourhood& neighbourhood_;
  std::optional<Invitation> invitation_;
  bool place_ended_ = false;
  bool place_confirmed_ = false;  // by an authority, since we started
  std::string problem_;
  Time next_check_in_ = never;
  Duration check_in_pause_{};
  Time next_application_;
};

}  // namespace plexus::ring
