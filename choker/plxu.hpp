// The default choker: PLXU made fit for real swarms. docs/chokers.md gives the reasons.
//
// Every byte that we send has a cause: it repays, it is a gift from a bounded purse, it is a
// starter piece, or nobody with a better claim wanted it. This file keeps the books and turns
// claims into slots; plxu_trading.cpp and plxu_seeding.cpp say who has a claim.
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

 protected:
  struct Claim {
    const Peer* peer;
    Reason reason;
    double rank;  // lowest first
    Bytes room;   // how much more it may have
  };

  // Added to a rank, puts the claim after all the ordinary ones of its list.
  static constexpr double behind_the_rest = 1e13;

  struct Claims {
    std::vector<Claim> earned;
    std::vector<Claim> gifts;
    std::vector<Claim> weak;     // served only by upload that would go unused
    int exploring_slots = 1;     // the gifts' share, when the earned could fill every slot
    std::vector<Claim> carried;  // served first, while the earned leave the link slack
  };

  void on_round() override;
  void on_interest(const Peer& peer) override;
  void on_received(const Peer& peer, Bytes bytes) override;
  void on_sent(const Peer& peer, PieceIndex piece, Bytes bytes) override;
  virtual Claims trading_claims();

 private:
  // What is left to give away for one purpose. A gift that is repaid goes back into it.
  using Purse = std::shared_ptr<Bytes>;

  struct Gift {
    Reason reason = Reason::probe;
    Purse purse;
    Bytes left = 0;
    Bytes spent = 0;
  };

  struct Starters {
    std::vector<PieceIndex> offered;
    std::vector<PieceIndex> unoffered;
    Time moved_at;
  };

  // What each decision and each transfer reads of a connection beyond Peer.
  struct Books {
    std::shared_ptr<Account> trade;  // its address's
    Gift gift;
    Bytes starter_left = 0;  // of the starter pieces offered
  };

  // The rest of what we know of it.
  struct Standing {
    std::unique_ptr<DrainCap> drain;  // from the first thing that it gets for nothing
    Purse sponsorship;                // for the strangers that it introduces
    Starters starters;
    Time introduced_until;
    std::int64_t walks_taken = 0;
    Bytes spread_credit = 0;  // it counts as spreading until we have sent it this much
  };

  struct Expected {
    Endpoint endpoint;
    Purse sponsorship;
    Time expires;
  };

  // Each addition to the paper can be switched off, to measure what it is worth.
  struct Additions {
    bool walks;
    bool starters;
    bool probes;
    bool first_pieces;
    bool evidence;
    bool spare;
    bool trials;
    bool progress;
    bool laggards;
    bool carrying;
    bool eviction;
    bool second_chances;
  };

  void on_wake() override;
  void on_connected(const Peer& peer) override;
  void on_identified(const Peer& peer) override;
  void on_disconnected(const Peer& peer) override;
  void on_progress(const Peer& peer, int pieces_before) override;
  void on_announced(const Peer& peer, PieceIndex piece) override;
  void on_checked(const Peer* peer, const Address& sender, Bytes bytes, bool passed) override;
  void on_seeding_changed() override;
  void on_walk_taken(const Peer& from) override { ++standing(from).walks_taken; }
  void on_introduction(const Introduction& introduction) override;
  [[nodiscard]] std::vector<const Peer*> members() const override;
  [[nodiscard]] std::vector<const Peer*> next_hops() const override;
  [[nodiscard]] bool takes_walks_from(const Peer& peer) const override;
  [[nodiscard]] Rate own_bandwidth() const override;

  Books& books(const Peer& peer) { return books_[peer.id.slot]; }
  [[nodiscard]] const Books& books(const Peer& peer) const { return books_[peer.id.slot]; }
  Standing& standing(const Peer& peer) { return standings_[peer.id.slot]; }
  [[nodiscard]] const Standing& standing(const Peer& peer) const {
    return standings_[peer.id.slot];
  }
  DrainCap& drain(const Peer& peer);
  void refill_slot();
  void refill_idle_seed();
  void decide();
  void grant(Claims claims);
  void make_room();
  void adjust_extra_slots(bool someone_waits);

  void welcome(const Peer& peer, const Purse& sponsorship);
  void walk_if_due();

  // Drops those with less than half of the mean.
  template <typename Measure>
  static void keep_leaders(std::vector<const Peer*>& peers, Measure measure) {
    Bytes total = 0;
    for (const Peer* peer : peers) total += measure(*peer);
    const auto count = std::ssize(peers);
    std::erase_if(peers, [&](const Peer* peer) { return measure(*peer) * 2 * count < total; });
  }

  // plxu_starters.cpp
  // A peer that holds this many pieces has enough to trade with.
  static constexpr int pieces_to_start = 3;
  void offer_starters();
  void offer_second_chances();
  bool offer_next_starter(const Peer& peer);
  bool offer_starter(const Peer& peer, std::vector<PieceIndex>::iterator next);
  bool count_as_starter(const Peer& peer, PieceIndex piece, Bytes bytes);

  // plxu_trading.cpp
  void add_probes(std::vector<const Peer*> strangers, Claims& claims);
  bool give(const Peer& peer, Reason reason, const Purse& purse, Bytes amount);
  [[nodiscard]] Bytes paid(const Peer& peer) const;
  [[nodiscard]] Bytes slot_round() const;

  // plxu_seeding.cpp
  Claims seeding_claims();
  [[nodiscard]] Bytes trial_room(const Peer& peer);
  [[nodiscard]] Bytes got_elsewhere(const Peer& peer) const;
  [[nodiscard]] double turn(const Peer& peer) const;
  [[nodiscard]] std::optional<Reason> trust(const Peer& peer) const;
  [[nodiscard]] std::vector<const Peer*> seeding_hops() const;

  Additions use_;
  std::vector<Books> books_;         // by slot
  std::vector<Standing> standings_;  // likewise
  std::deque<Expected> expected_;    // candidates that we dialled
  SpreadWatch spread_;
  Purse probes_;
  Purse first_pieces_;
  Bytes trials_ = 0;  // what a seed may still spend on them
  int extra_slots_ = 0;
  double carrying_slots_ = 0;
  int slots_free_ = 1;

  bool short_of_partners_ = true;
  Time decision_due_;
  Time second_chances_due_;
  Time extra_slots_due_;
  Time last_walk_at_;
  Bytes walk_allowance_;
};

}  // namespace plexus::choker
