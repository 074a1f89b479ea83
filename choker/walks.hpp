// The messages of Algorithm 1: whom to offer, where a walk goes next, and the way back. What an
// introduction is worth is the choker's business.
#pragma once

#include <cstdint>
#include <deque>
#include <optional>
#include <vector>

#include "choker/classic.hpp"
#include "choker/token_bucket.hpp"

namespace plexus::choker {

// RN⁻: the last peers that uploaded to us without being kept in N⁺, oldest first.
class RecentUploaders {
 public:
  static constexpr std::size_t capacity = 30;

  struct Entry {
    Endpoint endpoint;
    Rate bandwidth;  // the most that we measured; a window that it half filled shows too little
  };

  void note(const Endpoint& endpoint, Rate bandwidth);
  void drop(const Endpoint& endpoint);
  [[nodiscard]] const std::deque<Entry>& entries() const { return entries_; }

 private:
  std::deque<Entry> entries_;
};

// A candidate that a walk brought.
struct Introduction {
  MessageKind kind;
  Endpoint candidate;
  const Peer& messenger;  // the neighbour that delivered it
};

// PLXU is BEP 3 with walks in place of the optimistic unchoke.
class WalkingChoker : public Classic {
 public:
  // Walks that one neighbour may bring us, and that we pass to one neighbour.
  static constexpr int walks_per_round = 4;
  static constexpr int walk_burst = 12;
  static constexpr std::size_t most_paths = 512;
  static constexpr int dials_per_round = 2;
  static constexpr int dial_burst = 8;

  explicit WalkingChoker(Setup setup);

  [[nodiscard]] bool speaks_plx() const override { return true; }
  [[nodiscard]] WalkCounts walk_counts() const override { return counts_; }

 protected:
  // N⁺, as far as it may be offered to others.
  [[nodiscard]] virtual std::vector<const Peer*> members() const = 0;
  // Those that a walk may go to; the ones that do not speak px_plx are skipped here.
  [[nodiscard]] virtual std::vector<const Peer*> next_hops() const { return members(); }
  [[nodiscard]] virtual bool takes_walks_from(const Peer& /*peer*/) const { return true; }
  // Whether a walk may go back to, or be answered with, the neighbour that brought it.
  [[nodiscard]] virtual bool walks_turn_back() const { return true; }
  // One slot's worth of our upload, which is what others see of us.
  [[nodiscard]] virtual Rate own_bandwidth() const = 0;
  virtual void on_walk_taken(const Peer& /*from*/) {}
  // Someone's walk ended here; its candidate, if it has one, follows.
  virtual void on_walk_ended() {}
  virtual void on_introduction(const Introduction& introduction) = 0;

  void on_message(const Peer& peer, const Message& message) final;

  // False if there is nobody to walk through.
  bool start_walk();
  // One that the first neighbour answers.
  bool start_near_walk();
  // Dials the candidate, unless we are connected to it or a limit forbids. False in the last case.
  bool reach(const Introduction& introduction);
  // Within the tolerance T, two bandwidths are equal.
  [[nodiscard]] Rate tolerance() const { return own_bandwidth() * tolerance_share_; }
  [[nodiscard]] RecentUploaders& recent_uploaders() { return recent_; }

 private:
  // A walk that we sent on. One that passes here twice has two, and returns through the newer.
  struct Path {
    std::uint64_t walk;
    PeerId from;  // nobody: we started it
    PeerId to;
    Time expires;
  };
  struct Allowance {
    PeerId peer;
    TokenBucket incoming;
    TokenBucket outgoing;
  };

  bool send_query(std::optional<int> ttl);
  [[nodiscard]] std::vector<const Peer*> beyond(PeerId from, std::vector<const Peer*> peers) const;
  void on_query(const Peer& from, const Message& query);
  void on_reply(const Peer& from, const Message& reply);
  bool send_onwards(PeerId from, const Message& query);
  bool within_rate(const Peer& peer, TokenBucket Allowance::*direction);
  std::optional<Endpoint> pick_member(bool prefer_faster, PeerId asker = {});
  std::optional<Endpoint> pick_recent(Rate fastest);

  double backward_share_;  // ζ
  double tolerance_share_;
  int fixed_ttl_;  // 0: drawn
  RecentUploaders recent_;
  std::deque<Path> paths_;             // oldest first
  std::vector<Allowance> allowances_;  // by slot
  WalkCounts counts_;
};

}  // namespace plexus::choker
