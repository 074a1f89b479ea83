#include "choker/walks.hpp"

#include <algorithm>
#include <limits>
#include <utility>

#include "choker/host.hpp"

namespace plexus::choker {
namespace {

// Ports below this belong to other services, which nobody should be able to aim a swarm at.
constexpr std::uint16_t lowest_dialled_port = 1024;

// Whether a peer at this address may name, or be told of, the candidate.
bool within_reach(const Endpoint& candidate, const Address& peer) {
  const Scope scope = candidate.address.scope();
  return scope != Scope::unusable && scope >= peer.scope();
}

Message fit_for(const Peer& receiver, Message message) {
  if (message.candidate && !within_reach(*message.candidate, receiver.endpoint.address)) {
    message.candidate.reset();
  }
  return message;
}

}  // namespace

void RecentUploaders::note(const Endpoint& endpoint, Rate bandwidth) {
  for (Entry& entry : entries_) {
    if (entry.endpoint != endpoint) continue;
    entry.bandwidth = std::max(entry.bandwidth, bandwidth);
    return;
  }
  if (entries_.size() == capacity) entries_.pop_front();
  entries_.push_back({endpoint, bandwidth});
}

void RecentUploaders::drop(const Endpoint& endpoint) {
  std::erase_if(entries_, [&](const Entry& entry) { return entry.endpoint == endpoint; });
}

WalkingChoker::WalkingChoker(Setup setup)
    : Classic(std::move(setup)),
      backward_share_(settings().tuned("zeta", 0.2)),
      tolerance_share_(settings().tuned("tolerance", 0.25)),
      fixed_ttl_(std::clamp(static_cast<int>(settings().tuned("ttl", 0)), 0, max_ttl)) {}

std::vector<const Peer*> WalkingChoker::beyond(PeerId from, std::vector<const Peer*> peers) const {
  if (!walks_turn_back()) std::erase(peers, find(from));
  return peers;
}

std::optional<Endpoint> WalkingChoker::pick_member(bool prefer_faster, PeerId asker) {
  auto offered = beyond(asker, members());
  std::erase_if(offered, [](const Peer* peer) { return peer->endpoint.port == 0; });
  const Rate as_fast = own_bandwidth() + tolerance();
  const auto no_faster = [&](const Peer* peer) { return peer->receive_rate <= as_fast; };
  if (prefer_faster && !std::all_of(offered.begin(), offered.end(), no_faster))
    std::erase_if(offered, no_faster);
  if (offered.empty()) return std::nullopt;
  return random().pick(offered)->endpoint;
}

std::optional<Endpoint> WalkingChoker::pick_recent(Rate fastest) {
  const Rate slowest = own_bandwidth() - tolerance();
  std::vector<Endpoint> offered;
  for (const auto& [endpoint, bandwidth] : recent_.entries()) {
    if (endpoint.port != 0 && bandwidth >= slowest && bandwidth <= fastest) {
      offered.push_back(endpoint);
    }
  }
  if (offered.empty()) return std::nullopt;
  return random().pick(offered);
}

bool WalkingChoker::start_walk() {
  return send_query(fixed_ttl_ > 0 ? std::optional(fixed_ttl_) : std::nullopt);
}

bool WalkingChoker::start_near_walk() { return send_query(0); }

bool WalkingChoker::send_query(std::optional<int> ttl) {
  Message query{.kind = MessageKind::blxq, .walk = random().next()};
  query.ttl = ttl ? *ttl : min_ttl + static_cast<int>(random().below(max_ttl - min_ttl + 1));
  if (random().chance(backward_share_)) query.candidate = pick_recent(own_bandwidth());
  if (!query.candidate) {
    query.kind = MessageKind::lxq;
    query.candidate = pick_member(true);
  }
  if (!send_onwards({}, query)) return false;
  ++(query.kind == MessageKind::lxq ? counts_.lxq_sent : counts_.blxq_sent);
  return true;
}

bool WalkingChoker::within_rate(const Peer& peer, TokenBucket Allowance::*direction) {
  if (peer.id.slot >= allowances_.size()) allowances_.resize(peer.id.slot + 1);
  Allowance& allowance = allowances_[peer.id.slot];
  if (allowance.peer != peer.id) allowance = {peer.id};
  return (allowance.*direction).take(now(), settings().round / walks_per_round, walk_burst);
}

bool WalkingChoker::send_onwards(PeerId from, const Message& query) {
  while (!paths_.empty() && paths_.front().expires <= now()) paths_.pop_front();
  auto hops = beyond(from, next_hops());
  std::erase_if(hops, [](const Peer* peer) { return !peer->speaks_plx; });
  if (hops.empty()) return false;
  const Peer& next = *random().pick(hops);
  if (!within_rate(next, &Allowance::outgoing)) return false;

  if (paths_.size() == most_paths) paths_.pop_front();
  paths_.push_back({query.walk, from, next.id, now() + 2 * settings().period()});
  emit(Send{next.id, fit_for(next, query)});
  return true;
}

void WalkingChoker::on_message(const Peer& peer, const Message& message) {
  // A candidate is dropped at the first peer that has no business naming it, or that peer's word
  // would come out of a local neighbour's mouth one hop later.
  const Message checked = fit_for(peer, message);
  if (message.kind == MessageKind::lxr) {
    on_reply(peer, checked);
  } else if (takes_walks_from(peer) && within_rate(peer, &Allowance::incoming)) {
    on_walk_taken(peer);
    on_query(peer, checked);
  } else {
    ++counts_.dropped;
  }
}

void WalkingChoker::on_query(const Peer& from, const Message& query) {
  Message onwards = query;
  if (onwards.ttl-- > 0 && send_onwards(from.id, onwards)) {
    ++counts_.passed_on;
    return;
  }
  // Our candidate is chosen first, or we might offer back the one that we were just given.
  // A seed, which offers nobody, wants to know of every giver and not only of the fastest.
  const auto ours = query.kind == MessageKind::lxq
                        ? pick_member(query.candidate.has_value(), from.id)
                        : pick_recent({std::numeric_limits<double>::infinity()});
  emit(Send{from.id, fit_for(from, {MessageKind::lxr, query.walk, 0, ours})});
  ++counts_.answered;
  on_walk_ended();
  if (query.candidate) on_introduction({query.kind, *query.candidate, from});
}

void WalkingChoker::on_reply(const Peer& from, const Message& reply) {
  const auto path = std::find_if(paths_.rbegin(), paths_.rend(), [&](const Path& known) {
    return known.walk == reply.walk && known.to == from.id && known.expires > now();
  });
  if (path == paths_.rend()) {
    ++counts_.dropped;
    return;
  }
  const PeerId back = path->from;
  paths_.erase(std::next(path).base());

  if (!back) {
    ++counts_.returned;
    if (reply.candidate) on_introduction({MessageKind::lxr, *reply.candidate, from});
  } else if (const Peer* previous = find(back)) {
    emit(Send{back, fit_for(*previous, reply)});
  } else {
    ++counts_.dropped;
  }
}

bool WalkingChoker::reach(const Introduction& introduction) {
  if (find(introduction.candidate) != nullptr) return true;
  if (introduction.candidate.port < lowest_dialled_port ||
      !host().dials.take(now(), settings().round / dials_per_round, dial_burst)) {
    return false;
  }
  emit(Dial{introduction.candidate});
  ++counts_.dialled;
  return true;
}

}  // namespace plexus::choker
