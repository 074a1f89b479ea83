// One join. The newcomer lands on a random place and displaces its successor, which does the
// same, and the third lands without displacing anyone. No certificate is handed out before the
// end, so nobody can see a place, give up, and leave the others unmoved.
#include "ring/authority.hpp"
#include "ring/lookup.hpp"

namespace plexus::ring {
namespace {

using namespace std::chrono_literals;

// A liar must not stall the join: the roster stands in for paths that are still out by then.
constexpr Duration lookup_patience = 2s;
constexpr Duration patience_after_an_answer = 300ms;
constexpr std::size_t max_successors_tried = 32;
// Several successors are hailed at once only if the first is slow.
constexpr Duration hailing_interval = 150ms;
// A certificate this new may not have reached its holder yet.
constexpr Duration delivery_time = 3s;
constexpr Duration time_presumed_down = 30s;

}  // namespace

class Authority::Shuffle : public std::enable_shared_from_this<Shuffle> {
 public:
  Shuffle(Authority& authority, const Member& newcomer, const std::optional<Member>& previous)
      : authority_(authority), placed_{newcomer} {
    if (previous) ticket_.ended.add(previous->id);
  }

  void next_turn() {
    if (placed_.size() == authority_.turns_) return finish();
    ++stage_;
    successors_.clear();
    const Id place = placed_.back().id;

    Lookup lookup{.target = place,
                  .starts = authority_.roster_.around(place, 2 * lookup_paths),
                  .paths = lookup_paths / 2};
    const auto proceed = in_this_stage([this] { choose_successors(); });
    lookup.on_answer = [this, proceed, stage = stage_](const Member& /*witness*/,
                                                       const std::vector<Member>& holders) {
      if (stage != stage_) return;
      for (const Member& holder : holders) add_successor(holder);
      authority_.after(patience_after_an_answer, proceed);
    };
    lookup.on_done = proceed;
    authority_.after(lookup_patience, proceed);
    look_up(authority_, std::move(lookup));
  }

 private:
  enum class Heard : std::uint8_t { not_asked, waiting, answered, silent };
  struct Successor {
    Member member;
    Heard heard = Heard::not_asked;
  };

  // The result keeps this join alive, and does nothing once the join has gone on.
  std::function<void()> in_this_stage(std::function<void()> work) {
    return [self = shared_from_this(), stage = stage_, work = std::move(work)] {
      if (stage == self->stage_) work();
    };
  }

  void add_successor(const Member& member) {
    const auto same = [&](const Successor& other) { return other.member.id == member.id; };
    if (std::ranges::count(placed_, member.key, &Member::key) == 0 &&
        !authority_.roster_.outdated(member) && std::ranges::none_of(successors_, same)) {
      successors_.push_back({member});
    }
  }

  void choose_successors() {
    ++stage_;
    const Id place = placed_.back().id;
    for (const Member& member :
         authority_.roster_.following(place, max_successors_tried + placed_.size())) {
      add_successor(member);
    }
    std::ranges::sort(successors_, {}, [&](const Successor& it) { return it.member.id - place; });
    if (successors_.size() > max_successors_tried) successors_.resize(max_successors_tried);
    next_ = 0;
    renewing_ = false;
    hail_first(1);
    displace_first_to_answer();
  }

  void hail_first(std::size_t count) {
    for (std::size_t index = 0; index < std::min(count, successors_.size()); ++index) {
      hail(index);
    }
    if (count >= successors_.size()) return;
    authority_.after(hailing_interval, in_this_stage([this, count] {
                       const auto answered = [](const Successor& successor) {
                         return successor.heard == Heard::answered;
                       };
                       if (std::ranges::none_of(successors_, answered)) hail_first(4 * count);
                     }));
  }

  void hail(std::size_t index) {
    if (successors_[index].heard != Heard::not_asked) return;
    successors_[index].heard = Heard::waiting;
    authority_.hail(successors_[index].member, {},
                    [self = shared_from_this(), stage = stage_, index](const Welcome* welcome) {
                      if (stage != self->stage_) return;
                      self->successors_[index].heard = welcome ? Heard::answered : Heard::silent;
                      self->displace_first_to_answer();
                    });
  }

  void displace_first_to_answer() {
    if (renewing_) return;
    for (; next_ < successors_.size(); ++next_) {
      hail(next_);
      const auto& [member, heard] = successors_[next_];
      if (heard == Heard::waiting) return;
      if (heard == Heard::answered && !authority_.moving_.contains(member.id) &&
          !authority_.roster_.outdated(member)) {
        return renew(member);
      }
    }
    // With nobody to displace nothing is claimed, since the fault may lie with our own link.
    for (const auto& [member, heard] : successors_) {
      if (heard == Heard::silent) authority_.roster_.mark(member, Roster::Presence::away);
    }
    finish();
  }

  // Its own authority signs, so that two joins cannot both move it; we do if that one is down.
  void renew(const Member& member) {
    renewing_ = true;
    const Time now = authority_.now();
    authority_.moving_[member.id] = {now};
    Notary& notary = authority_.notary();
    if (member.authority == notary.seat() || now < authority_.down_until_[member.authority]) {
      return displace(authority_.certify_after(member));
    }
    Renew request{*notary.seat(), now, member};
    request.signature = notary.sign(Purpose::renew, signed_part(request));
    authority_.ask(notary.charter().authorities[member.authority].endpoint, request,
                   [self = shared_from_this(), member](const Certificates* reply) {
                     self->take_renewal(member, reply);
                   });
  }

  void take_renewal(const Member& member, const Certificates* reply) {
    if (reply == nullptr) {
      authority_.down_until_[member.authority] = authority_.now() + time_presumed_down;
      return displace(authority_.certify_after(member));
    }
    for (const Member& renewed : authority_.notary().check_all(reply->items, authority_.now())) {
      if (renewed.key == member.key && renewed.issued > member.issued) return displace(renewed);
    }
    authority_.moving_.erase(member.id);
    renewing_ = false;
    ++next_;
    displace_first_to_answer();
  }

  void displace(const Member& renewed) {
    const Id vacated = successors_[next_].member.id;
    ticket_.cleared.add({placed_.back().id, vacated});
    ticket_.ended.add(vacated);
    for (std::size_t index = 0; index < next_; ++index) {
      const auto& [member, heard] = successors_[index];
      const Duration age = authority_.now() - member.issued;
      if (heard == Heard::silent && age > delivery_time && age <= Ticket::grace) {
        skipped_in_grace_.push_back(member.id);
      }
    }
    placed_.push_back(renewed);
    next_turn();
  }

  void finish() {
    ++stage_;
    Notary& notary = authority_.notary();
    for (const Id id : skipped_in_grace_) ticket_.ended.add(id);
    // Dated from the start of the join, so that however long it took it expels nobody placed since.
    Notice notice{notary.seal(ticket_, placed_.front().issued)};
    for (const Member& member : placed_) notice.placed.add(member);
    notice.voucher = authority_.applicants_.extract(placed_.front().key).mapped().voucher;
    notice.signature = notary.sign(Purpose::notice, signed_part(notice));
    authority_.record(notice, placed_);
    ++authority_.joins_;

    for (const Member& member : placed_) {
      Move move{member, notice.ticket};
      for (const Member& contact : authority_.roster_.around(member.id, move.contacts.limit + 1)) {
        if (contact.id != member.id) move.contacts.add(contact);
      }
      authority_.ask(member.endpoint, move);
    }
    for (const Charter::Seat& seat : notary.charter().authorities) {
      if (seat.key != notary.key()) authority_.ask(seat.endpoint, notice);
    }
    authority_.spread(notice.ticket);
  }

  Authority& authority_;
  std::vector<Member> placed_;  // the new certificates, the newcomer's first
  Ticket ticket_;
  std::vector<Id> skipped_in_grace_;
  int stage_ = 0;
  std::vector<Successor> successors_;  // of the last place, clockwise
  std::size_t next_ = 0;               // those before it have been passed over
  bool renewing_ = false;
};

void Authority::shuffle_in(const Member& newcomer, const std::optional<Member>& previous) {
  std::make_shared<Shuffle>(*this, newcomer, previous)->next_turn();
}

}  // namespace plexus::ring
