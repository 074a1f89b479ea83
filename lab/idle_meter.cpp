#include "lab/idle_meter.hpp"

#include <algorithm>

namespace plexus::lab {

void IdleMeter::sample(std::vector<PeerResult>& peers, Duration time) {
  const auto is_present = [&](int peer) { return peers[peer].arrived && !peers[peer].left; };
  std::vector<Bytes> least_held(plan_.scenario.torrents, plan_.scenario.size);
  for (int peer = 0; peer < std::ssize(peers); ++peer) {
    const std::optional<int> torrent = plan_.peers[peer].torrent;
    if (!torrent || !is_present(peer) || !plan_.group_of(peer).honest()) continue;
    least_held[*torrent] = std::min(least_held[*torrent], peers[peer].held);
  }
  const Bytes least_of_all = std::ranges::min(least_held);

  for (int number = 0; number < std::ssize(peers); ++number) {
    PeerResult& peer = peers[number];
    const std::optional<int> torrent = plan_.peers[number].torrent;
    const Bytes least = torrent ? least_held[*torrent] : least_of_all;
    const Sample now{is_present(number) && peer.held > least, peer.carried};
    if (now.wanted && before_[number].wanted) {
      peer.wanted_for += time - sampled_at_;
      peer.carried_while_wanted += now.carried - before_[number].carried;
    }
    before_[number] = now;
  }
  sampled_at_ = time;
}

}  // namespace plexus::lab
