// Chooses a node's fingers. Its own wallet cannot judge ids so far away, so it asks those who live
// there for their tickets: one honest witness exposes a hoarded id.
#pragma once

#include "ring/neighbourhood.hpp"

namespace plexus::ring {

class FingerFinder : NodePart {
 public:
  FingerFinder(NodePart node, Neighbourhood& neighbourhood)
      : NodePart(node), neighbourhood_(neighbourhood) {}

  void refresh_a_finger() {
    const std::vector<Id> targets = table_->finger_targets();
    if (targets.empty() || std::exchange(refreshing_, true)) return;
    const auto& fingers = table_->fingers();
    const auto unset = std::ranges::find_if(targets, [&](Id id) { return !fingers.contains(id); });
    const Id target = unset != targets.end() ? *unset : targets[turn_++ % targets.size()];

    const auto choice = std::make_shared<Choice>(Choice{self().id, target});
    // The present ones compete, so a look-up that only liars answer cannot put them out.
    if (fingers.contains(target)) choice->candidates = fingers.at(target);

    Lookup lookup = neighbourhood_.lookup_of(target);
    lookup.on_answer = [choice](const Member& witness, const std::vector<Member>& holders) {
      choice->witnesses.push_back(witness.endpoint);
      for (std::size_t i = 0; i < std::min(holders.size(), members_per_finger); ++i) {
        if (std::ranges::count(choice->candidates, holders[i].id, &Member::id) == 0) {
          choice->candidates.push_back(holders[i]);
        }
      }
    };
    lookup.on_done = [this, choice] { vet(choice); };
    look_up(actor_, std::move(lookup));
  }

 private:
  // The first successors of each target. With spares, paths that meet can part again.
  static constexpr std::size_t members_per_finger = 3;

  struct Choice {
    Id own = 0;
    Id target = 0;
    std::vector<Member> candidates;
    std::vector<Endpoint> witnesses;
    std::size_t awaited = 0;
  };

  void vet(const std::shared_ptr<Choice>& choice) {
    if (choice->witnesses.empty()) return adopt(*choice);
    std::ranges::sort(choice->candidates, {},
                      [&](const Member& member) { return member.id - choice->target; });
    Vet question;
    for (const Member& candidate : choice->candidates) question.ids.add(candidate.id);

    choice->awaited = choice->witnesses.size();
    for (const Endpoint& witness : choice->witnesses) {
      ask(witness, question, [this, choice](const Tickets* reply) {
        for (const Ticket& ticket : reply == nullptr ? Tickets{}.items : reply->items) {
          const auto expelled = [&](const Member& member) { return ticket.expels(member); };
          if (std::ranges::any_of(choice->candidates, expelled) && notary().check(ticket, now())) {
            std::erase_if(choice->candidates, expelled);
          }
        }
        if (--choice->awaited == 0) adopt(*choice);
      });
    }
  }

  void adopt(const Choice& choice) {
    refreshing_ = false;
    if (choice.own != self().id) return;
    table_->set_fingers(choice.target, {});

    std::set<PublicKey> keys{notary().key()};
    for (const Member& candidate : choice.candidates) {
      if (keys.size() > members_per_finger) break;
      if (neighbourhood_.has_ended(candidate) || !keys.insert(candidate.key).second) continue;
      actor_.hail(
          candidate, {},
          [this, candidate, own = choice.own, target = choice.target](const Welcome* welcome) {
            if (welcome == nullptr || own != self().id) return;
            std::vector<Member> members = table_->fingers().at(target);
            if (members.size() < members_per_finger) members.push_back(candidate);
            table_->set_fingers(target, std::move(members));
          });
    }
  }

  Neighbourhood& neighbourhood_;
  bool refreshing_ = false;
  std::size_t turn_ = 0;
};

}  // namespace plexus::ring
