#include "ring/lookup.hpp"

#include <set>

namespace plexus::ring {
namespace {

class RunningLookup : public std::enable_shared_from_this<RunningLookup> {
 public:
  RunningLookup(Actor& actor, Lookup lookup)
      : actor_(actor), lookup_(std::move(lookup)), paths_(lookup_.paths), open_(paths_.size()) {
    std::ranges::reverse(lookup_.starts);
  }

  void start() {
    for (Path& path : paths_) advance(path);
  }

 private:
  struct Path {
    std::vector<Member> leads;  // the last is tried first
    int questions_left = 12;
    int answers_left = 2;
  };

  std::optional<Member> take_unasked(std::vector<Member>& members) {
    while (!members.empty()) {
      const Member member = members.back();
      members.pop_back();
      if (member.key != actor_.notary().key() && asked_.insert(member.id).second) return member;
    }
    return std::nullopt;
  }

  void advance(Path& path) {
    if (path.questions_left-- == 0) return end_path();
    std::optional<Member> next = take_unasked(path.leads);
    if (!next) next = take_unasked(lookup_.starts);
    if (!next) return end_path();
    actor_.ask(next->endpoint, Find{next->id, lookup_.target},
               [self = shared_from_this(), &path, asked = *next](const Found* found) {
                 if (found != nullptr) return self->follow(path, asked, *found);
                 if (self->lookup_.on_silence) self->lookup_.on_silence(asked);
                 self->advance(path);
               });
  }

  void follow(Path& path, const Member& asked, const Found& found) {
    std::vector<Member> members = actor_.notary().check_all(found.members, actor_.now());
    const auto away = [&](const Member& member) { return distance(member.id, lookup_.target); };
    if (found.knowledge == Knowledge::none) {
      std::erase_if(members, [&](const Member& member) { return away(member) >= away(asked); });
    } else {
      report(asked, members);
      if (lookup_.all_holders) fetch_further(asked, found.further_holders);
      if (found.knowledge == Knowledge::all || !lookup_.all_holders || --path.answers_left == 0) {
        return end_path();
      }
    }
    std::ranges::sort(members, std::greater(), away);
    path.leads.insert(path.leads.end(), members.begin(), members.end());
    advance(path);
  }

  void fetch_further(const Member& witness, const std::vector<Id>& ids) {
    Describe describe;
    for (const Id id : ids) {
      if (!reported_.contains(id)) describe.ids.add(id);
    }
    if (describe.ids.empty()) return;
    ++open_;
    actor_.ask(witness.endpoint, describe,
               [self = shared_from_this(), witness](const Certificates* reply) {
                 Actor& actor = self->actor_;
                 if (reply)
                   self->report(witness, actor.notary().check_all(reply->items, actor.now()));
                 self->end_path();
               });
  }

  void report(const Member& witness, const std::vector<Member>& holders) {
    for (const Member& holder : holders) reported_.insert(holder.id);
    if (lookup_.on_answer) lookup_.on_answer(witness, holders);
  }

  void end_path() {
    if (--open_ == 0 && lookup_.on_done) lookup_.on_done();
  }

  Actor& actor_;
  Lookup lookup_;
  std::vector<Path> paths_;
  std::size_t open_;
  std::set<Id> asked_;
  std::set<Id> reported_;
};

}  // namespace

void look_up(Actor& actor, Lookup lookup) {
  std::make_shared<RunningLookup>(actor, std::move(lookup))->start();
}

}  // namespace plexus::ring
