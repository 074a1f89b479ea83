// The time that each choker spends deciding in one round, among 500 interested peers.
#include <algorithm>
#include <chrono>
#include <vector>

#include <fmt/format.h>

#include "choker/choker.hpp"
#include "choker/registry.hpp"

namespace {

using namespace plexus::choker;

constexpr int peer_count = 500;
constexpr int rounds = 200;
constexpr int steps_per_round = 20;

// Milliseconds for each round, sorted. A fifth of the peers give, and those unchoked take.
std::vector<double> time_rounds(const Factory& make, bool seeding) {
  const Settings settings;
  const Rate upload{10.0 * mib};
  const TorrentShape torrent{1, 1'000'000, mib, 1'000'000 * mib};
  Time now;
  const auto choker = make({settings, torrent, make_host(settings, upload), 1, now});
  choker->seeding_changed(now, seeding);
  std::vector<PeerId> peers;
  for (std::uint32_t number = 0; number < peer_count; ++number) {
    const PeerId id =
        choker->peer_connected(now, {Address::v4(0x0b000001 + (number << 8U)), 6881}, true);
    choker->peer_identified(now, id, 0, true);
    choker->peer_progressed(now, id, 100);
    choker->peer_interesting(now, id, !seeding);
    choker->peer_interested(now, id, true);
    peers.push_back(id);
  }

  Random random(1);
  PieceIndex piece = 0;
  std::vector<double> times(rounds);
  const Duration step = settings.round / steps_per_round;
  for (int steps = 0; steps < rounds * steps_per_round; ++steps) {
    now += step;
    for (int giver = 0; giver < 20 && !seeding; ++giver) {
      choker->payload_received(now, peers[random.below(peer_count / 5)], piece, 256 * kib);
      choker->piece_passed(now, piece++);
    }
    const auto takers = choker->peers_where([](const Peer& peer) { return peer.unchoked; });
    for (const Peer* taker : takers) {
      choker->payload_sent(now, taker->id, 0, upload.over(step) / std::ssize(takers));
    }
    const auto start = std::chrono::steady_clock::now();
    choker->wake(now);
    choker->take_actions();
    times[steps / steps_per_round] +=
        std::chrono::duration<double, std::milli>(std::chrono::steady_clock::now() - start).count();
  }
  std::sort(times.begin(), times.end());
  return times;
}

}  // namespace

int main() try {
  fmt::print("ms a round with {} peers: median (5th to 95th percentile)\n", peer_count);
  for (const Registration& entry : registry()) {
    if (!entry.make) continue;
    for (const bool seeding : {false, true}) {
      const auto times = time_rounds(entry.make, seeding);
      fmt::print("{:<11} {:<12} {:.3f} ({:.3f} to {:.3f})\n", entry.name,
                 seeding ? "seeding" : "downloading", times[rounds / 2], times[rounds / 20],
                 times[rounds - rounds / 20]);
    }
  }
} catch (const std::exception&) {
  return 1;
}
