#pragma once

#include <deque>
#include <optional>
#include <vector>

#include "choker/walks.hpp"

namespace plexus::choker {

// Algorithm 1 of Li, Jiang and Li (2015) as printed: tit-for-tat, with the optimistic slot replaced
// by one that a walk fills. Seeds, and peers that nobody uploads to, act as under BEP 3.
class PlxuPaper final : public WalkingChoker {
 public:
  using WalkingChoker::WalkingChoker;

 private:
  void on_round() override;
  void on_wake() override;
  void on_identified(const Peer& peer) override;
  void on_received(const Peer& peer, Bytes bytes) override;
  void on_walk_ended() override { walk_ended_here_ = true; }
  void on_introduction(const Introduction& introduction) override;
  [[nodiscard]] std::vector<const Peer*> members() const override;
  [[nodiscard]] Rate own_bandwidth() const override;

  [[nodiscard]] bool acts_as_classic() const;
  [[nodiscard]] bool overstays(const Endpoint& endpoint) const;
  [[nodiscard]] const Peer* exchanged() const;
  void start_period();
  void fill_slots(bool rerank);
  void note_uploaders();

  std::optional<Time> last_received_at_;
  std::optional<Endpoint> exchange_;  // who has the exchange slot
  Time exchange_since_;
  bool exchanged_this_period_ = false;
  bool walk_ended_here_ = false;                 // in this period
  std::deque<std::optional<Endpoint>> history_;  // of the exchange slot, a period each
};

}  // namespace plexus::choker
