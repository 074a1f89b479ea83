#include "choker/fair_torrent.hpp"

#include <algorithm>
#include <cmath>

namespace plexus::choker {
namespace {

constexpr int rankings_per_round = 100;
// From the first place in the order to the last; a pacer tells no finer weights apart.
constexpr double range_of_weights = 1e6;

}  // namespace

void FairTorrent::on_wake() {
  auto takers = peers_where([](const Peer& peer) { return peer.interested; });
  const auto deficit = [&](const Peer* peer) {
    return seeding() ? 0 : (peer->sent - peer->received) / block_size;
  };
  std::ranges::sort(takers, {}, deficit);
  const double step_down =
      std::pow(range_of_weights, 1 / std::max(1.0, static_cast<double>(takers.size()) - 1));
  double weight = 1;
  for (std::size_t at = 0; at < takers.size(); ++at) {
    if (at > 0 && deficit(takers[at]) > deficit(takers[at - 1])) weight /= step_down;
    unchoke(*takers[at], seeding() ? Reason::seeding : Reason::repaying, unlimited, weight);
  }
  if (!takers.empty() && !seeding()) wake_at(now() + settings().round / rankings_per_round);
}

}  // namespace plexus::choker
