#include "lab/adversaries/cheat.hpp"

#include <algorithm>
#include <utility>

namespace plexus::lab {
namespace {

// An offer is released in steps, or it would leave in one burst at the link's full speed.
constexpr int steps_per_round = 4;
constexpr std::size_t friends_served = 5;

}  // namespace

Cheat::Cheat(choker::Setup setup, Conduct conduct, Rate capacity, Friends friends)
    : Choker(std::move(setup)),
      conduct_(conduct),
      capacity_(capacity),
      friends_(std::move(friends)) {}

bool Cheat::gave_within(const choker::Peer& peer, Duration span) const {
  return peer.received > 0 && now() - peer.last_received_at <= span;
}

void Cheat::on_round() {
  auto peers = peers_where([](const choker::Peer& peer) { return peer.interested; });
  random().shuffle(peers);
  std::vector<const choker::Peer*> strangers;
  std::vector<Offer> gifts;
  for (const choker::Peer* peer : peers) {
    const bool together = conduct_.pools || conduct_.colludes;
    if (!together || !friends_.includes(peer->endpoint.address)) {
      strangers.push_back(peer);
    } else if (conduct_.pools && gifts.size() < friends_served) {
      gifts.push_back({peer, capacity_});
    }
  }
  auto offers = seeding() ? std::vector<Offer>{} : choose(strangers);
  offers.insert(offers.end(), gifts.begin(), gifts.end());
  set_flows(offers);
  if (conduct_.colludes && rounds_passed() % choker::rounds_per_period == 1) recommend_friends();
}

void Cheat::set_flows(const std::vector<Offer>& offers) {
  std::vector<Flow> flows;
  for (const Offer& offer : offers) {
    const auto old = std::find_if(flows_.begin(), flows_.end(),
                                  [&](const Flow& flow) { return flow.peer == offer.peer->id; });
    flows.push_back(
        {offer.peer->id, offer.rate, old != flows_.end() ? old->allowance : offer.peer->sent});
    if (old != flows_.end()) flows_.erase(old);
  }
  for (const Flow& ended : std::exchange(flows_, std::move(flows))) {
    if (const choker::Peer* peer = find(ended.peer)) choke(*peer);
  }
  if (!pacing_) on_wake();
}

void Cheat::on_wake() {
  const Duration step = settings().round / steps_per_round;
  for (Flow& flow : flows_) {
    const choker::Peer* peer = find(flow.peer);
    if (peer == nullptr || !peer->interested) continue;
    // A block that overshot is carried as debt, but unused allowance is not saved up.
    flow.allowance = std::min(flow.allowance, peer->sent) + flow.rate.over(step);
    const auto reason = peer->received > 0 ? choker::Reason::repaying : choker::Reason::probe;
    unchoke(*peer, reason, flow.allowance, flow.rate.bytes_per_second / capacity_.bytes_per_second);
  }
  pacing_ = !flows_.empty();
  if (pacing_) wake_at(now() + step);
}

void Cheat::on_message(const choker::Peer& peer, const choker::Message& message) {
  if (!conduct_.colludes || message.kind == choker::MessageKind::lxr) {
    ++walks_.dropped;
    return;
  }
  ++walks_.answered;
  emit(choker::Send{peer.id, {choker::MessageKind::lxr, message.walk, 0, friends_.pick(random())}});
}

// One walk a period through every neighbour, which no single neighbour can tell from honest use.
void Cheat::recommend_friends() {
  for_each_peer([&](const choker::Peer& peer) {
    if (!peer.speaks_plx || friends_.includes(peer.endpoint.address)) return;
    const auto candidate = friends_.pick(random());
    if (!candidate) return;
    ++walks_.lxq_sent;
    emit(choker::Send{peer.id,
                      {choker::MessageKind::lxq, random().next(), choker::min_ttl, candidate}});
  });
}

}  // namespace plexus::lab
