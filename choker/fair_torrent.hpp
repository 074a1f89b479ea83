#pragma once

#include "choker/choker.hpp"

namespace plexus::choker {

// After Sherman, Nieh and Stein: nobody is choked, and the peer with the least sent minus received
// goes first. A seed serves all alike. The order holds while the upload is paced.
class FairTorrent final : public Choker {
 public:
  using Choker::Choker;

 private:
  void on_round() override { on_wake(); }
  void on_wake() override;
  void on_interest(const Peer& /*peer*/) override { wake_at(now()); }
};

}  // namespace plexus::choker
