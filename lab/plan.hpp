// A scenario and a seed, expanded into peers. Every back end and every choker gets the same ones,
// so that runs with one seed can be compared in pairs.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "choker/address.hpp"
#include "lab/scenario.hpp"

namespace plexus::lab {

// Peers lie in 10.0.0.0/8 or fd00::/8. Prefix 0 is kept for a back end's own use.
inline constexpr int max_prefixes = 65535;
inline constexpr int hosts_per_prefix = 254;

struct PeerPlan {
  int group = 0;
  int member = 0;        // its number within the group
  int first_prefix = 0;  // of its own, or of those that its group shares
  Rate upload;
  Rate download;  // zero: no limit
  Duration delay{};
  std::optional<int> torrent;  // empty: all
  // With `after`, it counts from when that peer finishes.
  Duration arrival{};
  std::optional<int> after;
  bool measured = true;
  bool watched = false;    // its choker's estimates are sampled
  std::uint64_t seed = 0;  // for its choker
};

struct Plan {
  Scenario scenario;
  std::string choker;  // under test
  std::uint64_t seed = 0;
  std::vector<PeerPlan> peers;  // group by group; a peer's number is its place here
  int prefixes = 0;             // in use, from 1 up

  [[nodiscard]] const Group& group_of(int peer) const { return scenario.groups[peers[peer].group]; }
  // Meaningless for an adversary: see adversary_factory().
  [[nodiscard]] const std::string& choker_of(int peer) const {
    return group_of(peer).choker.empty() ? choker : group_of(peer).choker;
  }
  // A choker's name may be that of another client, which then takes Plexus's place.
  [[nodiscard]] Client client_of(int peer) const;
  // Whether its software does, on links. Plexus does not, but the adversaries' sessions do.
  [[nodiscard]] bool dials_utp_first(int peer) const;
  [[nodiscard]] std::vector<int> torrents_of(int peer) const;
  // Its address after changing it `turn` times.
  [[nodiscard]] choker::Address address_of(int peer, int turn = 0) const;
  // In rising order. Drawn on demand, since a large swarm's would fill memory.
  [[nodiscard]] std::vector<choker::PieceIndex> starting_pieces(int peer) const;
  // Whether the stop rule waits for this peer to finish.
  [[nodiscard]] bool awaits(int peer) const;
  // The same for StopRule::honest_done, whatever the scenario's rule.
  [[nodiscard]] bool is_honest_downloader(int peer) const;
  [[nodiscard]] choker::TorrentShape shape(int torrent = 0) const;
};

Plan make_plan(Scenario scenario, std::string choker, std::uint64_t seed);

// A piece that is wanted, and that no peer starts with, or only peers that never give it.
std::optional<choker::PieceIndex> unavailable_piece(const Plan& plan);

}  // namespace plexus::lab
