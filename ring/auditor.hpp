// Has a node's table checked against an authority's list.
//
// Tickets end ids one at a time, and an attacker has as many old ids as it has made joins: a node
// that lacks a few hundred tickets can be surrounded with them. Keys are rationed, and a key has
// one place. So the node asks from when each key's certificate counts, and one answer ends a whole
// hoard.
#pragma once

#include "ring/node_part.hpp"

namespace plexus::ring {

class Auditor : NodePart {
 public:
  Auditor(NodePart node, std::function<void()> neighbours_ended)
      : NodePart(node), neighbours_ended_(std::move(neighbours_ended)) {}

  [[nodiscard]] bool has_ended(const Member& member) const {
    const auto cutoff = cutoffs_.find(member.key);
    return cutoff != cutoffs_.end() && member.issued < cutoff->second;
  }

  void audit_soon() {
    audit_pause_ = first_audit_pause;
    plan_audit(first_audit_pause);
  }

  // Not at once, or a neighbour that comes and goes could have us flood the authorities; and not at
  // a time that it can foresee, or it could stay away for the audit.
  void audit_on_suspicion() {
    if (next_audit_ <= now() + longest_wait_on_suspicion) return;
    plan_audit(Duration(actor_.random() % longest_wait_on_suspicion.count()));
  }

 private:
  static constexpr Duration first_audit_pause = std::chrono::seconds(1);
  static constexpr int audit_pause_growth = 4;
  static constexpr Duration longest_audit_pause = std::chrono::minutes(10);
  // Honest members leave a finger by refusing it, and liars never do: so where many move, fingers
  // that nobody checks fill up with liars.
  static constexpr Duration longest_pause_while_fingers_end = std::chrono::minutes(1);
  static constexpr Duration longest_wait_on_suspicion = std::chrono::minutes(1);
  static constexpr std::size_t max_cutoffs = 4096;

  void plan_audit(Duration delay) {
    actor_.bring_forward(next_audit_, delay, [this] {
      audit_pause_ = std::min(audit_pause_growth * audit_pause_, longest_audit_pause);
      plan_audit(audit_pause_);
      audit_table();
    });
  }

  void audit_table() {
    const std::size_t authorities = notary().charter().authorities.size();
    const std::vector<Member> members =
        table_->nearest(self().id, std::numeric_limits<std::size_t>::max());
    Audit question;
    for (const Member& member : members) {
      question.keys.add(member.key);
      if (question.keys.full() || &member == &members.back()) {
        send_audit(std::exchange(question, {}), actor_.random() % authorities, authorities);
      }
    }
  }

  // If none answers, the table stands on the tickets alone.
  void send_audit(Audit question, std::size_t turn, std::size_t tries_left) {
    if (tries_left == 0) return;
    const auto& authorities = notary().charter().authorities;
    const auto authority = static_cast<AuthorityIndex>(turn % authorities.size());
    question.challenge = actor_.random();
    ask(authorities[authority].endpoint, question, [=, this](const Cutoffs* reply) {
      if (reply == nullptr || reply->times.size() != question.keys.size() ||
          !notary().verify(authority, Purpose::audit, pack(question, reply->times),
                           reply->signature)) {
        return send_audit(question, turn + 1, tries_left - 1);
      }
      take_cutoffs(question, *reply);
    });
  }

  void take_cutoffs(const Audit& question, const Cutoffs& reply) {
    const std::size_t neighbours = table_->neighbour_ids().size();
    bool any_ended = false;
    table_->remove_if([&](const Member& member) {
      const auto asked = std::ranges::find(question.keys, member.key);
      if (asked == question.keys.end()) return false;
      const Time cutoff = reply.times[static_cast<std::size_t>(asked - question.keys.begin())];
      if (member.issued >= cutoff) return false;
      remember_cutoff(member.key, cutoff);
      notary().drop(Drop::expelled);
      any_ended = true;
      return true;
    });

    if (table_->neighbour_ids().size() < neighbours) {
      // They may have pushed out everyone who could lead us back to our true neighbours.
      neighbours_ended_();
      audit_soon();
    } else if (any_ended) {
      audit_pause_ = std::min(audit_pause_, longest_pause_while_fingers_end);
      plan_audit(audit_pause_);
    }
  }

  void remember_cutoff(const PublicKey& key, Time cutoff) {
    if (cutoffs_.size() >= max_cutoffs && !cutoffs_.contains(key)) {
      cutoffs_.erase(
          std::next(cutoffs_.begin(), static_cast<std::ptrdiff_t>(actor_.random() % max_cutoffs)));
    }
    cutoffs_[key] = std::max(cutoffs_[key], cutoff);
  }

  std::function<void()> neighbours_ended_;
  std::map<PublicKey, Time> cutoffs_;  // of keys that we have met at a place that had ended
  Time next_audit_ = never;
  Duration audit_pause_{};
};

}  // namespace plexus::ring
