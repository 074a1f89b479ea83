// Who is connected to whom, and who wants what from whom.
#include <algorithm>

#include "lab/ring/identities.hpp"
#include "lab/sim/swarm.hpp"

namespace plexus::lab::sim {

int connection_limit(const Group& group) { return std::max(200, 2 * group.view); }

void Swarm::announce(Node& node) {
  const Group& group = plan_.group_of(node.number);
  node.announce_at = now_ + plan_.scenario.announce_interval;
  schedule(node.announce_at, EventKind::announce, node.number);
  node.choker->swarm_reported(now_, seeds_, tracker_.size() - seeds_);
  touch(node);
  // Topping up alone could leave a peer for ever among neighbours that give it next to nothing.
  const Bytes enough = node.upload.rate().over(plan_.scenario.announce_interval) / 4;
  const bool starved =
      std::exchange(node.fed, 0) <= enough && group.honest() && !node.download.complete();
  const bool tops_up = std::exchange(node.has_view, true) && !starved;
  tracker_.offer(node.number, group.view - (tops_up ? node.connections : 0), work_.random,
                 [&](int other) { return connect(node, nodes_[other]); });
}

bool Swarm::refuses(const Node& node, const Node& other) const {
  return !node.choker || shuts_out(plan_, node.number, other.number) ||
         node.connections >= connection_limit(plan_.group_of(node.number)) ||
         std::find(node.banned.begin(), node.banned.end(), other.endpoint.address) !=
             node.banned.end();
}

bool Swarm::connect(Node& caller, Node& callee) {
  if (&caller == &callee || !plan_.group_of(callee.number).accepts_incoming ||
      refuses(caller, callee) || refuses(callee, caller) ||
      (caller.download.complete() && callee.download.complete()) ||
      std::any_of(caller.neighbours.begin(), caller.neighbours.end(),
                  [&](const Neighbour& known) { return known.node == callee.number; })) {
    return false;
  }
  const auto open = [&](Node& node, const Node& other, std::uint16_t port) {
    const choker::PeerId id = node.choker->peer_connected(
        now_, {other.endpoint.address, port}, true, node.key ? other.key : std::nullopt);
    if (id.slot >= node.links.size()) {
      node.neighbours.resize(id.slot + 1);
      node.links.resize(id.slot + 1);
    }
    node.neighbours[id.slot] = {.node = other.number, .id = id};
    node.links[id.slot] = {.id = id, .asked_at = now_};
    ++node.connections;
    return id;
  };
  const choker::PeerId outgoing = open(caller, callee, callee.endpoint.port);
  const choker::PeerId incoming = open(callee, caller, 0);
  caller.links[outgoing.slot].far_id = incoming;
  callee.links[incoming.slot].far_id = outgoing;

  const auto greet = [&](Node& node, const Node& other, choker::PeerId id) {
    node.choker->peer_identified(now_, id, other.endpoint.port, other.choker->speaks_plx());
    report_progress(node, id.slot);
  };
  greet(caller, callee, outgoing);
  greet(callee, caller, incoming);
  update_interest(caller, outgoing.slot);
  update_interest(callee, incoming.slot);
  touch(caller);
  touch(callee);
  return true;
}

void Swarm::disconnect(Node& node, std::uint32_t slot) {
  Node& other = nodes_[node.neighbours[slot].node];
  const std::uint32_t far_slot = node.links[slot].far_id.slot;
  // HAVEs since the last wake arrive before the connection closes.
  report_progress(node, slot);
  report_progress(other, far_slot);
  const auto close = [&](Node& giver, std::uint32_t own_slot, Node& taker) {
    Link& link = giver.links[own_slot];
    recorder_.settle(giver, link);
    link.cancel_requests(taker.download);
    if (link.serving) std::erase(giver.serving, own_slot);
    giver.choker->peer_disconnected(now_, link.id);
    link = {};
    giver.neighbours[own_slot] = {};
    --giver.connections;
    touch(giver);
  };
  close(node, slot, other);
  close(other, far_slot, node);
}

void Swarm::disconnect_all(Node& node) {
  for (std::uint32_t slot = 0; slot < node.neighbours.size(); ++slot) {
    if (node.neighbours[slot].node != nobody) disconnect(node, slot);
  }
  node.has_view = false;
}

// libtorrent finds the sender of a false block by comparing it with the true one.
void Swarm::ban(Node& node, const Node& culprit) {
  for (std::uint32_t slot = 0; slot < node.neighbours.size(); ++slot) {
    if (node.neighbours[slot].node != culprit.number) continue;
    node.banned.push_back(culprit.endpoint.address);
    disconnect(node, slot);
  }
}

const PieceSet& Swarm::shown_by(const Node& node) const {
  return node.progress == Progress::truthful ? node.announced : no_pieces_;
}

void Swarm::update_interest(Node& taker, std::uint32_t slot) {
  Neighbour& neighbour = taker.neighbours[slot];
  Node& giver = nodes_[neighbour.node];
  const bool before = neighbour.wanted != no_piece;
  neighbour.wanted = shown_by(giver).any_not_in(taker.download.held(), work_.random.next());
  const bool interested = neighbour.wanted != no_piece;
  if (interested == before) return;

  const Link& inward = taker.links[slot];
  Link& link = giver.links[inward.far_id.slot];
  giver.neighbours[link.id.slot].interested = interested;
  taker.choker->peer_interesting(now_, inward.id, interested);
  giver.choker->peer_interested(now_, link.id, interested);
  if (interested) {
    // Our HAVE, its INTERESTED and requests.
    link.ready_at = requests_arrive_at(taker);
    update_serving(giver, link);
  } else {
    choke(giver, link);
  }
  touch(taker);
  touch(giver);
}

inline int Swarm::progress_of(const Node& node, std::uint32_t slot) const {
  const Outline& outline = outlines_[node.neighbours[slot].node];
  if (!outline.fakes_progress) return outline.pieces_shown;
  return static_cast<int>(
      std::min<Bytes>(node.links[slot].sent / shape_.piece_size, shape_.pieces));
}

void Swarm::report_progress(Node& node, std::uint32_t slot) {
  Neighbour& neighbour = node.neighbours[slot];
  const int pieces = progress_of(node, slot);
  if (std::exchange(neighbour.pieces_reported, pieces) != pieces) {
    node.choker->peer_progressed(now_, neighbour.id, pieces);
  }
}

// Which neighbours have moved on cannot be predicted, so they are listed without a branch.
void Swarm::report_all_progress(Node& node) {
  to_report_.resize(std::max(to_report_.size(), node.neighbours.size()));
  std::size_t changed = 0;
  node.choker->for_each_peer([&](const choker::Peer& peer) {
    const std::uint32_t slot = peer.id.slot;
    const int pieces = progress_of(node, slot);
    to_report_[changed] = slot;
    changed += std::exchange(node.neighbours[slot].pieces_reported, pieces) != pieces ? 1 : 0;
  });
  for (const std::uint32_t slot : std::span(to_report_).first(changed)) {
    const Neighbour& neighbour = node.neighbours[slot];
    node.choker->peer_progressed(now_, neighbour.id, neighbour.pieces_reported);
  }
}

}  // namespace plexus::lab::sim
