#include "lab/swarm/tracker.hpp"

#include <algorithm>

#include <fmt/format.h>

namespace plexus::lab {

Tracker::Tracker(const Plan& plan, bool only_tops_up)
    : plan_(plan), only_tops_up_(only_tops_up), random_(plan.seed) {}

Tracker::Answer Tracker::announce(int peer, choker::Endpoint endpoint, bool seeding) {
  if (present_.contains(peer) && present_[peer].endpoint != endpoint) leave(peer);
  Member& asker = present_[peer];
  asker.endpoint = endpoint;
  asker.seeding = seeding;
  owners_[endpoint.address] = peer;

  Answer answer;
  std::vector<int> strangers;
  int wanted = plan_.group_of(peer).view;
  for (const auto& [other, member] : present_) {
    ++(member.seeding ? answer.seeds : answer.downloaders);
    // Two seeds hang up on each other.
    if (other == peer || (seeding && member.seeding)) continue;
    if (asker.neighbours.contains(other)) {
      --wanted;
    } else if (plan_.group_of(other).accepts_incoming) {
      strangers.push_back(other);
    }
  }
  random_.shuffle(strangers);
  strangers.resize(std::clamp<std::ptrdiff_t>(wanted, 0, std::ssize(strangers)));
  for (const int other : strangers) {
    answer.peers.push_back(present_[other].endpoint);
    if (!only_tops_up_ || plan_.group_of(other).nat) continue;  // a NAT may keep them apart
    asker.neighbours.insert(other);
    present_[other].neighbours.insert(peer);
  }
  return answer;
}

void Tracker::leave(int peer) {
  const auto departed = present_.extract(peer);
  if (departed.empty()) return;
  for (const int other : departed.mapped().neighbours) present_[other].neighbours.erase(peer);
}

std::optional<int> Tracker::peer_at(const choker::Address& address) const {
  const auto found = owners_.find(address);
  return found == owners_.end() ? std::nullopt : std::optional(found->second);
}

std::vector<choker::Endpoint> Tracker::friends_of(int peer) const {
  std::vector<choker::Endpoint> friends;
  for (const auto& [other, member] : present_) {
    if (other != peer && !member.seeding && plan_.peers[other].group == plan_.peers[peer].group) {
      friends.push_back(member.endpoint);
    }
  }
  return friends;
}

std::string encode_answer(const Tracker::Answer& answer, Duration interval) {
  std::string peers;
  for (const choker::Endpoint& endpoint : answer.peers) {
    peers.append(endpoint.address.bytes.end() - 4, endpoint.address.bytes.end());
    peers += {static_cast<char>(endpoint.port >> 8U), static_cast<char>(endpoint.port)};
  }
  return fmt::format(
      "d8:completei{0}e10:incompletei{1}e8:intervali{2}e12:min intervali{2}e5:peers{3}:{4}e",
      answer.seeds, answer.downloaders, std::chrono::ceil<std::chrono::seconds>(interval).count(),
      peers.size(), peers);
}

}  // namespace plexus::lab
