// Waking the chokers and carrying out what they ask.
#include <algorithm>
#include <utility>

#include "lab/sim/swarm.hpp"

namespace plexus::lab::sim {
namespace {

// Keeps a choker that always asks for "now" from stopping the clock.
constexpr Duration shortest_sleep = std::chrono::microseconds(100);

// Null if the connection has closed.
Link* link_named(Node& node, choker::PeerId id) {
  return id && id.slot < node.links.size() && node.links[id.slot].id == id ? &node.links[id.slot]
                                                                           : nullptr;
}

}  // namespace

void Swarm::touch(Node& node) {
  const choker::Choker& policy = *node.choker;
  outlines_[node.number].follows_announcements = policy.follows_announcements();
  if (const Time wanted = std::max(policy.next_wake(), now_ + shortest_sleep);
      wanted < node.wake_at) {
    node.wake_at = wanted;
    schedule(wanted, EventKind::wake, node.number);
  }
  if (policy.has_actions() && !std::exchange(node.flush_due, true)) {
    to_flush_.push_back(node.number);
  }
}

void Swarm::flush() {
  for (const auto& [node, culprit] : to_ban_) ban(nodes_[node], nodes_[culprit]);
  to_ban_.clear();
  while (!to_flush_.empty()) {
    Node& node = nodes_[to_flush_.back()];
    to_flush_.pop_back();
    node.flush_due = false;
    if (!node.choker) continue;
    std::vector<choker::Action> actions = node.choker->take_actions();
    prefetch_links(node, actions);
    for (choker::Action& action : actions) carry_out(node, action);
  }
}

void Swarm::prefetch_links(const Node& node, const std::vector<choker::Action>& actions) const {
  const auto fetch = [&](const auto& action) {
    if constexpr (requires { action.peer; }) {
      if (action.peer.slot >= node.links.size()) return;
      prefetch(&node.links[action.peer.slot]);
      if (const int other = node.neighbours[action.peer.slot].node; other != nobody) {
        prefetch(&nodes_[other].choker);
      }
    }
  };
  for (const choker::Action& action : actions) std::visit(fetch, action);
}

void Swarm::wake(Node& node) {
  prefetch(node.neighbours.data(), node.neighbours.size());
  node.choker->prefetch_for_wake();
  report_all_progress(node);
  const std::int64_t rounds = node.choker->rounds_passed();
  node.choker->wake(now_);
  if (node.choker->rounds_passed() != rounds) recorder_.sample_estimates(node, now_);
  node.wake_at = choker::never;
  touch(node);
}

void Swarm::carry_out(Node& node, choker::Action& action) {
  if (const auto* terms = std::get_if<choker::Unchoke>(&action)) {
    if (Link* link = link_named(node, terms->peer)) unchoke(node, *link, *terms);
  } else if (const auto* stop = std::get_if<choker::Choke>(&action)) {
    if (Link* link = link_named(node, stop->peer)) choke(node, *link);
  } else if (auto* offer = std::get_if<choker::OfferStarter>(&action)) {
    Link* link = link_named(node, offer->peer);
    if (link == nullptr) return;
    link->starter = std::move(offer->pieces);
    if (link->unchoked) return;
    Node& taker = nodes_[node.neighbours[link->id.slot].node];
    link->cancel_requests(taker.download);
    if (!link->serving) link->ready_at = requests_arrive_at(taker);
    update_serving(node, *link);
  } else if (const auto* send = std::get_if<choker::Send>(&action)) {
    const Link* link = link_named(node, send->peer);
    if (link == nullptr) return;
    const Node& receiver = nodes_[node.neighbours[link->id.slot].node];
    if (!receiver.choker->speaks_plx()) return;
    recorder_.message_sent(node, send->message);
    letters_.push_back({receiver.number, receiver.life, link->far_id, send->message});
    schedule(now_ + plan_.scenario.delay, EventKind::message, 0);
  } else if (const auto* dial = std::get_if<choker::Dial>(&action)) {
    calls_.push_back({node.number, dial->endpoint});
    // A round trip for TCP and one for the handshake.
    schedule(now_ + 4 * plan_.scenario.delay, EventKind::dial, 0);
  } else if (const auto* drop = std::get_if<choker::Disconnect>(&action)) {
    if (link_named(node, drop->peer) != nullptr) disconnect(node, drop->peer.slot);
  }
}

void Swarm::unchoke(Node& giver, Link& link, const choker::Unchoke& terms) {
  // It may have lost interest, and so been choked, since the choker decided.
  if (!giver.choker->find(link.id)->unchoked) return;
  if (link.reason != terms.reason) recorder_.settle(giver, link);
  link.reason = terms.reason;
  link.limit = terms.limit;
  const double weight = std::max(terms.weight, 1e-6);
  if (!giver.by_deficit && link.turn > giver.turn) {
    link.turn = giver.turn + (link.turn - giver.turn) * link.weight / weight;
  }
  link.weight = weight;
  update_serving(giver, link);
}

void Swarm::choke(Node& giver, Link& link) {
  link.limit = 0;
  update_serving(giver, link);
}

void Swarm::deliver_letter() {
  const Letter letter = letters_.front();
  letters_.pop_front();
  Node& receiver = nodes_[letter.to];
  if (receiver.life != letter.life) return;
  receiver.choker->message_received(now_, letter.from, letter.message);
  touch(receiver);
}

void Swarm::put_call_through() {
  const Call call = calls_.front();
  calls_.pop_front();
  if (const auto callee = listeners_.find(call.to); callee != listeners_.end()) {
    connect(nodes_[call.from], nodes_[callee->second]);
  }
}

}  // namespace plexus::lab::sim
