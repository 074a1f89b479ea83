#pragma once

#include <vector>

#include "lab/run_result.hpp"

namespace plexus::lab {

// Notes for how long each peer's upload was wanted, and how much it sent meanwhile. It is wanted
// while an honest downloader of its torrent holds less than it does, and so lacks a piece that it
// has. That can be seen of any client, and holds whether or not the two have met.
class IdleMeter {
 public:
  explicit IdleMeter(const Plan& plan) : plan_(plan), before_(plan.peers.size()) {}

  void sample(std::vector<PeerResult>& peers, Duration time);

 private:
  struct Sample {
    bool wanted = false;
    Bytes carried = 0;
  };

  const Plan& plan_;
  std::vector<Sample> before_;
  Duration sampled_at_{};
};

}  // namespace plexus::lab
