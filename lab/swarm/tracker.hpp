#pragma once

#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "choker/random.hpp"
#include "lab/plan.hpp"

namespace plexus::lab {

// Knows who is where. Where there is no PEX, it may name only as many peers as bring the asker's
// neighbours up to its group's view, so that asking again does not widen the view.
class Tracker {
 public:
  explicit Tracker(const Plan& plan, bool only_tops_up = true);

  struct Answer {
    std::vector<choker::Endpoint> peers;
    int seeds = 0;
    int downloaders = 0;
  };

  // From a new endpoint, the peer counts as having lost its neighbours.
  Answer announce(int peer, choker::Endpoint endpoint, bool seeding);
  void leave(int peer);

  // The last to announce from there.
  [[nodiscard]] std::optional<int> peer_at(const choker::Address& address) const;
  // The others of its group that are present and downloading.
  [[nodiscard]] std::vector<choker::Endpoint> friends_of(int peer) const;

 private:
  struct Member {
    choker::Endpoint endpoint;
    bool seeding = false;
    std::set<int> neighbours;
  };

  const Plan& plan_;
  bool only_tops_up_;
  choker::Random random_;
  std::map<int, Member> present_;
  std::map<choker::Address, int> owners_;
};

// BEP 3 and BEP 23.
std::string encode_answer(const Tracker::Answer& answer, Duration interval);

}  // namespace plexus::lab
