// The default choker: an order, not a gate. docs/chokers.md has it on one page.
//
// plxu.cpp keeps each peer's account, plxu_claims.cpp says what claim it gives, and plxu_slots.cpp
// serves the claims in order. plxu_walks.cpp and plxu_starters.cpp bring in strangers.
#pragma once

#include <deque>
#include <memory>
#include <optional>
#include <vector>

#include "choker/drain_cap.hpp"
#include "choker/spread_watch.hpp"
#include "choker/walks.hpp"

namespace plexus::choker {

class Plxu : public WalkingChoker {
 public:
  explicit Plxu(Setup setup);

  [[nodiscard]] bool follows_announcements() const override { return seeding() && use_.evidence; }
  bool declines(PeerId id, PieceIndex piece, Bytes offset) override;
  [[nodiscard]] Standing standing(const Peer& peer) const override;

 protected:
  struct Claim {
    const Peer* peer;
    Reason reason;
    double rank;        // lowest first
    Bytes room;         // how much more it may have
    double weight = 1;  // its share of the link against the others'
  };

  // Added to a rank, puts the claim after all the ordinary ones of its list.
  static constexpr double behind_the_rest = 1e13;

  struct Claims {
    std::vector<Claim> earned;   // by giving, to us or onward
    std::vector<Claim> gifts;    // on someone's word, or as an allowance
    std::vector<Claim> weak;     // to what the others leave
    int exploring_slots = 1;     // the gifts' share, when the earned could fill every slot
    std::vector<Claim> carried;  // a subclass's; served as if earned
  };

  void on_round() override;
  void on_interest(const Peer& peer) override;
  void on_received(const Peer& peer, Bytes bytes) override;
  void on_sent(const Peer& peer, PieceIndex piece, Bytes bytes) override;
  virtual Claims trading_claims();
  // By what the link's number of slots is multiplied.
  [[nodiscard]] virtual double width() const { return 1; }
  // What it takes to see whether this stranger gives back.
  [[nodiscard]] virtual Bytes trial_size(const Peer& /*peer*/) const { return block_size; }

 private:
  // Not less, or the requests of a peer that cannot pay would wait so long as to hold up its
  // pieces.
  static constexpr double weak_weight = 1.0 / 16;

  // Each can be switched off, to measure what it is worth.
  struct Mechanisms {
    explicit Mechanisms(const Settings& settings);
    bool walks, starters, trials, evidence, spare, eviction;
  };

  struct Starters {
    std::vector<PieceIndex> offered;
    std::vector<PieceIndex> unoffered;
    Bytes left = 0;  // of those offered
    Time moved_at;
  };

  // What we know of a connection beyond Peer.
  struct Books {
    std::shared_ptr<Account> trade;   // its address's
    std::unique_ptr<DrainCap> drain;  // from the first thing that it gets without owing for it
    Duration unpaid{};                // for which it could have paid, and did not
    Bytes spread = 0;                 // of our pieces, seen passed on
    bool introduced = false;
    std::vector<PeerId> vouched_for;
    std::int64_t walks_taken = 0;
    Starters starters;
    std::optional<Claim> fallback;  // for when its grant is used up; its `peer` is not kept fresh
  };

  // A candidate that we dialled.
  struct Expected {
    Endpoint endpoint;
    PeerId messenger;
    Time expires;
  };

  void on_wake() override;
  void on_connected(const Peer& peer) override;
  void on_disconnected(const Peer& peer) override;
  void on_progress(const Peer& peer, int pieces_before) override;
  void on_announced(const Peer& peer, PieceIndex piece) override;
  void on_checked(const Peer* peer, const Address& sender, Bytes bytes, bool passed) override;
  void on_seeding_changed() override;

  Books& books(const Peer& peer) { return books_[peer.id.slot]; }
  [[nodiscard]] const Books& books(const Peer& peer) const { return books_[peer.id.slot]; }
  DrainCap& drain(const Peer& peer);
  void refill_slot();
  void refill_at_once();
  void refill_idle_seed();
  void decide();

  // plxu_slots.cpp
  struct Bid;
  void grant(const Claims& claims);
  void serve(const Peer& peer, const Claim& claim);
  [[nodiscard]] int weak_slots(int free_slots, double weight, bool any_earned) const;
  void adjust_extra_slots(bool someone_waits);
  void make_room();

  // plxu_claims.cpp
  Claims seeding_claims(int takers);
  [[nodiscard]] double seeding_rank(const Peer& peer) const;
  void hurry_nearest_to_done(std::vector<Claim>& granted) const;
  void count_unpaid_time();
  [[nodiscard]] double unwillingness(const Peer& peer) const;
  [[nodiscard]] std::optional<Reason> trust(const Peer& peer) const;
  [[nodiscard]] Claim weak_claim(const Peer& peer, Bytes room) const;
  [[nodiscard]] Bytes paid(const Peer& peer) const;
  [[nodiscard]] Bytes got_elsewhere(const Peer& peer) const;
  [[nodiscard]] bool is_served_by_others(const Peer& peer) const;
  [[nodiscard]] Bytes doublings_since(Time start) const;
  [[nodiscard]] Bytes slot_round() const;
  [[nodiscard]] double turn(const Peer& peer) const;

  // plxu_walks.cpp
  void on_identified(const Peer& peer) override;
  void on_walk_taken(const Peer& from) override { ++books(from).walks_taken; }
  void on_introduction(const Introduction& introduction) override;
  [[nodiscard]] std::vector<const Peer*> members() const override;
  [[nodiscard]] std::vector<const Peer*> next_hops() const override;
  [[nodiscard]] bool takes_walks_from(const Peer& peer) const override;
  [[nodiscard]] bool walks_turn_back() const override { return false; }
  [[nodiscard]] Rate own_bandwidth() const override;
  void welcome(const Peer& candidate, const Peer& messenger);
  void walk_if_due();

  // plxu_starters.cpp
  [[nodiscard]] Bytes starters_due(const Peer& peer) const;
  void offer_starters();
  bool offer_next_starter(const Peer& peer);
  bool count_as_starter(const Peer& peer, PieceIndex piece, Bytes bytes);

  Mechanisms use_;
  std::vector<Books> books_;  // by slot
  std::deque<Expected> expected_;
  SpreadWatch spread_;
  int slots_ = 0;
  int extra_slots_ = 0;
  int slots_free_ = 1;
  bool short_of_partners_ = true;
  bool far_walk_met_nobody_ = false;
  Time unpaid_counted_at_;
  Time decision_due_;
  Time extra_slots_due_;
  Time last_walk_at_;
  Bytes sent_ = 0;
  Bytes walks_paid_until_ = 0;  // in sent_
};

}  // namespace plexus::choker
