#pragma once

#include <vector>

#include "choker/choker.hpp"

namespace plexus::choker {

// BEP 3, the papers' baseline: all slots but one go to those who upload fastest to us, chosen
// once a round, and the last to a random peer, chosen once a period. A seed ranks by how fast
// peers take. A slot that falls free is filled at once.
class Classic : public Choker {
 public:
  explicit Classic(Setup setup);

 protected:
  void on_round() override;
  void on_wake() override;
  void on_interest(const Peer& peer) override;
  void on_disconnected(const Peer& peer) override;

  [[nodiscard]] int slots() const { return slots_; }
  void set_slots(int slots) { slots_ = slots; }
  // Interested peers, best first; equals in random order, but those unchoked before the others.
  std::vector<const Peer*> ranked();
  // One of the given peers, with the newly connected three times as likely; null if there is none.
  const Peer* draw_optimistic(const std::vector<const Peer*>& peers);
  // Why a peer holds a slot that it got by rank.
  [[nodiscard]] Reason regular_reason(const Peer& peer) const;
  // Fills the free slots a moment from now, so that a burst of events is handled once.
  void refill_soon();

 private:
  void assign(bool rerank);

  int slots_;
  PeerId optimistic_;
};

}  // namespace plexus::choker
