#include "lab/ring/trials.hpp"

#include "lab/ring/placement.hpp"

namespace plexus::lab {
namespace {

using namespace std::chrono_literals;

constexpr std::uint16_t swarm_port = 6881;
// Until the nodes have their fingers.
constexpr ring::Duration ring_warm_up = 40s;
constexpr std::size_t lookups_per_second = 8;
constexpr ring::Duration lookup_time_limit = 15s;

double quotient(auto part, auto whole) {
  return whole == 0 ? 0 : static_cast<double>(part) / static_cast<double>(whole);
}

double share_of_ended_neighbours(const SimulatedRing& simulated, std::size_t first_honest) {
  std::set<ring::Id> places;
  for (const auto& node : simulated.nodes()) places.insert(node->table()->self().id);
  std::size_t all = 0;
  std::size_t ended = 0;
  for (std::size_t node = first_honest; node < simulated.nodes().size(); ++node) {
    for (const ring::Id id : simulated.nodes()[node]->table()->neighbour_ids()) {
      ++all;
      ended += places.contains(id) ? 0 : 1;
    }
  }
  return quotient(ended, all);
}

}  // namespace

SiegeResult besiege(const RingPlan& plan) {
  SimulatedRing simulated(plan);
  const ring::Topic& topic = simulated.topic();
  const std::size_t seed = plan.attackers;
  std::set<ring::Endpoint> applicants;
  simulated.watch = [&](const ring::Endpoint& from, const ring::Datagram& datagram) {
    if (!simulated.is_authority(datagram.to) || from < SimulatedRing::endpoint(seed)) return;
    if (ring::request_in<ring::Join>(datagram)) applicants.insert(from);
  };
  simulated.run_for(ring_warm_up);

  const auto search_once = [&](std::size_t node, std::uint16_t port) {
    simulated.act(node, [&](ring::Node& self) { self.follow(topic, port, true); });
    simulated.run_for(ring::Duration(1s) / lookups_per_second);
    simulated.nodes()[node]->unfollow(topic);
  };
  for (std::size_t attacker = 0; attacker < plan.attackers; ++attacker) {
    search_once(attacker, swarm_port);
  }
  for (std::size_t decoy = 0; decoy < plan.decoys; ++decoy) {
    simulated.plant_decoy(decoy % std::max<std::size_t>(plan.attackers, 1), swarm_port);
    simulated.run_for(2ms);
  }
  simulated.act(seed, [&](ring::Node& self) { self.follow(topic, swarm_port, false); });
  simulated.run_for(5s);

  SiegeResult result{.lookups = plan.members - seed - 1};
  std::size_t samples = 0;
  std::size_t held = 0;
  for (std::size_t turn = 0; turn < result.lookups; ++turn) {
    search_once(seed + 1 + turn, 0);
    if (turn % lookups_per_second != 0) continue;
    const std::vector<std::size_t> near = simulated.successors();
    samples += near.size();
    held += std::ranges::count_if(near, [&](std::size_t node) { return node < plan.attackers; });
    if (const auto attacker = next_to_rejoin(near, plan.attackers, simulated.random())) {
      simulated.act(*attacker, [](ring::Node& self) { self.rejoin(); });
    }
  }
  result.share_near_key = quotient(held, samples);
  result.ended_neighbours = share_of_ended_neighbours(simulated, seed);
  simulated.run_for(lookup_time_limit);

  const ring::Endpoint wanted{SimulatedRing::endpoint(seed).address, swarm_port};
  for (std::size_t node = seed + 1; node < plan.members; ++node) {
    const auto peers = simulated.nodes()[node]->take_found();
    result.found += std::ranges::count(peers, wanted, &ring::FoundPeer::peer) > 0 ? 1 : 0;
  }
  result.expelled = applicants.size();
  return result;
}

// Two spans, each a whole cycle of upkeep: the first idle, the second with joins.
CostResult measure_costs(std::size_t members, std::uint64_t seed) {
  constexpr ring::Duration cycle = 180s;
  constexpr int newcomers = 30;
  SimulatedRing simulated({.members = members, .past_rejoins = 12 * members, .seed = seed});
  simulated.run_for(ring_warm_up);

  struct Counts {
    std::size_t finds = 0;
    std::size_t with_authorities = 0;
    std::size_t audits = 0;
    std::size_t among_members = 0;
    std::size_t bytes = 0;
  } counts;
  std::set<std::uint64_t> check_ins;  // nonces, which all datagrams of one exchange share
  std::set<std::uint64_t> audits;
  std::set<std::uint64_t> finds;
  simulated.watch = [&](const ring::Endpoint& from, const ring::Datagram& datagram) {
    if (!simulated.is_authority(from)) counts.bytes += datagram.bytes.size();
    if (!simulated.is_authority(from) && !simulated.is_authority(datagram.to)) {
      ++counts.among_members;
      return;
    }
    const std::uint64_t nonce = std::get<ring::Packet>(ring::decode(datagram.bytes)).header.nonce;
    const auto check_in = ring::request_in<ring::CheckIn>(datagram);
    if (check_in && check_in->own) check_ins.insert(nonce);  // a member's, so upkeep
    if (ring::request_in<ring::Audit>(datagram)) audits.insert(nonce);
    if (!check_ins.contains(nonce))
      ++(audits.contains(nonce) ? counts.audits : counts.with_authorities);
    if (ring::request_in<ring::Find>(datagram) && finds.insert(nonce).second) ++counts.finds;
  };
  simulated.run_for(cycle);
  const Counts idle = std::exchange(counts, {});
  std::size_t tickets = 0;
  for (const auto& node : simulated.nodes()) tickets += node->wallet().tickets().size();

  for (int joined = 0; joined < newcomers; ++joined) {
    simulated.add_newcomer();
    simulated.run_for(4s);
  }
  simulated.run_for(cycle - newcomers * 4s);
  // On average the newcomers were there for two thirds of the span.
  const auto beyond_upkeep = [&](std::size_t Counts::*count) {
    const double upkeep =
        static_cast<double>(idle.*count) * (1 + quotient(newcomers, members) * 2 / 3);
    return quotient(static_cast<double>(counts.*count) - upkeep, simulated.joins());
  };
  return {quotient(counts.finds, simulated.joins()),
          quotient(counts.with_authorities, simulated.joins()),
          beyond_upkeep(&Counts::audits),
          beyond_upkeep(&Counts::among_members),
          quotient(idle.bytes, members * (cycle / 1s)),
          quotient(tickets, members)};
}

}  // namespace plexus::lab
