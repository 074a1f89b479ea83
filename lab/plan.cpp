#include "lab/plan.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "choker/random.hpp"
#include "lab/names.hpp"

namespace plexus::lab {
namespace {

constexpr int watched_per_group = 50;

choker::Address address_in_prefix(int prefix, int host, bool ipv6) {
  if (!ipv6) return choker::Address::v4(0x0a000000U | (prefix << 8U) | host);
  // Byte 7 picks the /64 within the /56.
  choker::Address address{{0xfd}};
  address.bytes[5] = static_cast<std::uint8_t>(prefix >> 8U);
  address.bytes[6] = static_cast<std::uint8_t>(prefix);
  address.bytes[7] = static_cast<std::uint8_t>(host);
  address.bytes[15] = 1;
  return address;
}

void watch_some(std::vector<PeerPlan>& peers, std::size_t first) {
  std::vector<PeerPlan*> measured;
  for (std::size_t peer = first; peer < peers.size(); ++peer) {
    if (peers[peer].measured) measured.push_back(&peers[peer]);
  }
  const std::size_t step = (measured.size() + watched_per_group - 1) / watched_per_group;
  for (std::size_t index = 0; index < measured.size(); index += step) {
    measured[index]->watched = true;
  }
}

void add_group(Plan& plan, int index) {
  const Scenario& scenario = plan.scenario;
  const Group& group = scenario.groups[index];
  // A stream per group, so that a group added at the end leaves the others as they were.
  choker::Random random(choker::mix(plan.seed) + index);
  const std::size_t first = plan.peers.size();
  const bool own_prefix = group.addressing == Addressing::own_prefix;
  const double interval = choker::to_seconds(group.interval);
  Duration latest = group.start;

  for (int member = 0; member < group.count; ++member) {
    PeerPlan peer{.group = index,
                  .member = member,
                  .first_prefix = plan.prefixes + 1 + (own_prefix ? member : 0),
                  .upload = group.upload * std::pow(group.upload_spread, 2 * random.fraction() - 1),
                  .download = group.download,
                  .arrival = group.start,
                  .seed = random.next()};
    const double distance = 2 * choker::Random(peer.seed ^ 1U).fraction() - 1;
    peer.delay = std::chrono::round<Duration>(group.delay * std::pow(group.delay_spread, distance));
    peer.torrent =
        group.seeds() ? group.torrent : group.torrent.value_or(member % scenario.torrents);
    const double draw = random.fraction();
    if (group.arrival == Arrival::regular) {
      peer.arrival += group.interval * member;
    } else if (group.arrival == Arrival::spread) {
      peer.arrival += choker::from_seconds(interval * (member + draw));
    } else if (group.arrival == Arrival::poisson) {
      peer.arrival = latest += choker::from_seconds(-interval * std::log(1 - draw));
    }
    peer.measured = group.measured && peer.arrival >= scenario.measure_from &&
                    peer.arrival <= scenario.measure_until;
    if (group.arrival == Arrival::in_turn && member > 0) {
      peer.arrival = group.interval;
      peer.after = static_cast<int>(plan.peers.size()) - 1;
    }
    plan.peers.push_back(peer);
  }
  watch_some(plan.peers, first);
  plan.prefixes += own_prefix ? group.count : group.prefixes;
}

std::optional<choker::PieceIndex> unavailable_piece_of(const Plan& plan, int torrent) {
  std::vector<bool> available(plan.scenario.pieces());
  int missing = plan.scenario.pieces();
  for (int peer = 0; peer < std::ssize(plan.peers) && missing > 0; ++peer) {
    if (!plan.group_of(peer).honest() || plan.peers[peer].torrent.value_or(torrent) != torrent)
      continue;
    for (const choker::PieceIndex piece : plan.starting_pieces(peer)) {
      missing -= available[piece] ? 0 : 1;
      available[piece] = true;
    }
  }
  if (missing == 0) return std::nullopt;
  return std::find(available.begin(), available.end(), false) - available.begin();
}

}  // namespace

Client Plan::client_of(int peer) const {
  const Group& group = group_of(peer);
  const auto* named = std::ranges::find(client_names, choker_of(peer));
  const bool stands_in =
      group.honest() && group.client == Client::plexus && named != client_names.end();
  return stands_in ? static_cast<Client>(named - client_names.begin()) : group.client;
}

bool Plan::dials_utp_first(int peer) const {
  const Client client = client_of(peer);
  return client == Client::plexus ? !group_of(peer).honest() : client != Client::aria2;
}

std::vector<int> Plan::torrents_of(int peer) const {
  std::vector<int> torrents(peers[peer].torrent ? 1 : scenario.torrents);
  std::iota(torrents.begin(), torrents.end(), peers[peer].torrent.value_or(0));
  return torrents;
}

choker::Address Plan::address_of(int peer, int turn) const {
  const PeerPlan& plan = peers[peer];
  const Group& group = group_of(peer);
  if (group.addressing != Addressing::shared_prefixes) {
    const int host = group.addressing == Addressing::own_prefix ? turn % hosts_per_prefix : 0;
    return address_in_prefix(plan.first_prefix, 1 + host, group.ipv6);
  }
  std::int64_t pool = std::int64_t{group.prefixes} * hosts_per_prefix;
  // Where there is room, no two members ever use one address.
  if (pool >= 2 * group.count) pool -= pool % group.count;
  const auto place = static_cast<int>((plan.member + std::int64_t{turn} * group.count) % pool);
  return address_in_prefix(plan.first_prefix + place % group.prefixes, 1 + place / group.prefixes,
                           group.ipv6);
}

std::vector<choker::PieceIndex> Plan::starting_pieces(int peer) const {
  const Group& group = group_of(peer);
  if (group.pieces <= 0) return {};
  std::vector<choker::PieceIndex> pieces(scenario.pieces());
  std::iota(pieces.begin(), pieces.end(), 0);
  if (group.seeds()) return pieces;
  choker::Random(~peers[peer].seed).shuffle(pieces);
  pieces.resize(
      std::min<long>(std::lround(group.pieces * scenario.pieces()), scenario.pieces() - 1));
  std::sort(pieces.begin(), pieces.end());
  return pieces;
}

bool Plan::is_honest_downloader(int peer) const {
  return peers[peer].measured && group_of(peer).honest() && !group_of(peer).seeds();
}

bool Plan::awaits(int peer) const {
  if (scenario.stop == StopRule::honest_done) return is_honest_downloader(peer);
  const Group& group = group_of(peer);
  return scenario.stop == StopRule::all_done && peers[peer].measured && !group.seeds() &&
         !group.conduct.endless;
}

choker::TorrentShape Plan::shape(int torrent) const {
  const std::uint64_t key = choker::mix(~seed ^ static_cast<std::uint64_t>(torrent) << 48U);
  return {key, scenario.pieces(), scenario.piece_size, scenario.size};
}

Plan make_plan(Scenario scenario, std::string choker, std::uint64_t seed) {
  Plan plan{std::move(scenario), std::move(choker), seed};
  for (int group = 0; group < std::ssize(plan.scenario.groups); ++group) add_group(plan, group);
  return plan;
}

std::optional<choker::PieceIndex> unavailable_piece(const Plan& plan) {
  for (int torrent = 0; torrent < plan.scenario.torrents; ++torrent) {
    if (std::ranges::count(plan.peers, torrent, &PeerPlan::torrent) == 0) continue;
    if (const auto piece = unavailable_piece_of(plan, torrent)) return piece;
  }
  return std::nullopt;
}

}  // namespace plexus::lab
