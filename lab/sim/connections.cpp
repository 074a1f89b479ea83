#include "lab/sim/connections.hpp"

#include "lab/ring/identities.hpp"
#include "lab/sim/serving.hpp"

namespace plexus::lab::sim {
namespace {

// libtorrent asks for a hole once its dials over uTP and over TCP have both timed out. Plexus gives
// each less time.
Duration wait_before_punching(Client client) {
  return std::chrono::seconds(client == Client::plexus ? 4 : 20);
}

// aria2 has no uTP, and Transmission no BEP 55.
bool punches_holes(Client client) {
  return client != Client::aria2 && client != Client::transmission;
}

}  // namespace

void Connections::dial(const Node& caller, const choker::Endpoint& callee) {
  const auto found = listeners_.find(callee);
  const Node& other = found != listeners_.end() ? world_.nodes[found->second] : caller;
  // A round trip for TCP and one for the handshake.
  call_in(4 * world_.delay_between(caller, other), {caller.number, callee});
}

void Connections::call_in(Duration wait, const Call& call) {
  calls_.emplace(world_.now() + wait, call);
  world_.agenda.schedule_in(wait, EventKind::dial);
}

void Connections::put_call_through() {
  const Call call = calls_.extract(calls_.begin()).mapped();
  const auto found = listeners_.find(call.callee);
  if (found == listeners_.end()) return;
  Node& caller = world_.nodes[call.caller];
  Node& callee = world_.nodes[found->second];
  if (!call.is_punched) {
    connect(caller, callee);
  } else if (can_punch(caller, callee)) {
    open(caller, callee);
  }
}

// BEP 55 needs a third peer that is connected to both.
bool Connections::can_punch(const Node& caller, const Node& callee) const {
  return std::ranges::any_of(caller.neighbours, [&](const Neighbour& third) {
    return third.node != nobody &&
           punches_holes(world_.plan.client_of(world_.nodes[third.node].peer)) &&
           std::ranges::count(callee.neighbours, third.node, &Neighbour::node) > 0;
  });
}

bool Connections::refuses(const Node& node, const Node& other) const {
  // libtorrent's default. An adversary with a wider view has twice that view.
  const int limit = std::max(200, 2 * world_.plan.group_of(node.peer).view);
  return !node.choker || shuts_out(world_.plan, node.peer, other.peer) ||
         node.connections >= limit || std::ranges::count(node.banned, other.endpoint.address) > 0;
}

bool Connections::connect(Node& caller, Node& callee) {
  const Plan& plan = world_.plan;
  if (plan.group_of(callee.peer).reachable()) return open(caller, callee);
  if (plan.group_of(callee.peer).accepts_incoming && punches_holes(plan.client_of(caller.peer)) &&
      punches_holes(plan.client_of(callee.peer))) {
    call_in(wait_before_punching(plan.client_of(caller.peer)),
            {caller.number, callee.endpoint, true});
  }
  return false;
}

bool Connections::open(Node& caller, Node& callee) {
  if (&caller == &callee || caller.torrent != callee.torrent || refuses(caller, callee) ||
      refuses(callee, caller) || (caller.download.complete() && callee.download.complete()) ||
      std::ranges::count(caller.neighbours, callee.number, &Neighbour::node) > 0) {
    return false;
  }
  const Plan& plan = world_.plan;
  const bool over_utp =
      (plan.dials_utp_first(caller.peer) || !plan.group_of(callee.peer).reachable()) &&
      plan.client_of(callee.peer) != Client::aria2;
  const auto attach = [&](Node& node, const Node& other, std::uint16_t port) {
    const choker::PeerId id = node.choker->peer_connected(
        world_.now(), {other.endpoint.address, port}, true, node.key ? other.key : std::nullopt);
    if (id.slot >= node.links.size()) {
      node.neighbours.resize(id.slot + 1);
      node.links.resize(id.slot + 1);
    }
    node.neighbours[id.slot] = {.node = other.number, .id = id};
    node.links[id.slot] = {.id = id,
                           .yields = over_utp && plan.client_of(node.peer) != Client::plexus,
                           .asked_at = world_.now()};
    ++node.connections;
    return id;
  };
  const choker::PeerId outgoing = attach(caller, callee, callee.endpoint.port);
  const choker::PeerId incoming = attach(callee, caller, 0);
  caller.links[outgoing.slot].far_id = incoming;
  callee.links[incoming.slot].far_id = outgoing;

  const auto greet = [&](Node& node, const Node& other, choker::PeerId id) {
    node.choker->peer_identified(world_.now(), id, other.endpoint.port, other.choker->speaks_plx());
    report_progress(node, id.slot);
  };
  greet(caller, callee, outgoing);
  greet(callee, caller, incoming);
  update_interest(caller, outgoing.slot);
  update_interest(callee, incoming.slot);
  world_.agenda.touch(caller);
  world_.agenda.touch(callee);
  return true;
}

void Connections::disconnect(Node& node, std::uint32_t slot) {
  Node& other = world_.neighbour(node, slot);
  const std::uint32_t far_slot = node.links[slot].far_id.slot;
  // HAVEs since the last wake arrive before the connection closes.
  report_progress(node, slot);
  report_progress(other, far_slot);
  const auto close = [&](Node& giver, std::uint32_t own_slot, Node& taker) {
    Link& link = giver.links[own_slot];
    world_.recorder.settle(giver, link);
    link.cancel_requests(taker.download);
    if (link.serving) std::erase(giver.serving, own_slot);
    share_uplink(world_, giver);
    giver.choker->peer_disconnected(world_.now(), link.id);
    link = {};
    giver.neighbours[own_slot] = {};
    --giver.connections;
    world_.agenda.touch(giver);
  };
  close(node, slot, other);
  close(other, far_slot, node);
}

void Connections::disconnect_all(Node& node) {
  for (std::uint32_t slot = 0; slot < node.neighbours.size(); ++slot) {
    if (node.neighbours[slot].node != nobody) disconnect(node, slot);
  }
  node.has_view = false;
}

// libtorrent finds the sender of a false block by comparing it with the true one.
void Connections::carry_out_bans() {
  for (const auto& [number, culprit] : std::exchange(bans_, {})) {
    Node& node = world_.nodes[number];
    for (std::uint32_t slot = 0; slot < node.neighbours.size(); ++slot) {
      if (node.neighbours[slot].node != culprit) continue;
      node.banned.push_back(world_.nodes[culprit].endpoint.address);
      disconnect(node, slot);
    }
  }
}

void Connections::update_interest(Node& taker, std::uint32_t slot) {
  Neighbour& neighbour = taker.neighbours[slot];
  Node& giver = world_.nodes[neighbour.node];
  const bool before = neighbour.wanted != no_piece;
  neighbour.wanted = giver.announced.any_not_in(taker.download.held(), random_.next());
  const bool interested = neighbour.wanted != no_piece;
  if (interested == before) return;

  const Link& inward = taker.links[slot];
  Link& link = giver.links[inward.far_id.slot];
  giver.neighbours[link.id.slot].interested = interested;
  taker.choker->peer_interesting(world_.now(), inward.id, interested);
  giver.choker->peer_interested(world_.now(), link.id, interested);
  if (interested) {
    // Our HAVE, its INTERESTED and requests.
    link.ready_at = requests_arrive_at(world_, taker, giver);
    update_serving(world_, giver, link);
  } else {
    choke(world_, giver, link);
  }
  world_.agenda.touch(taker);
  world_.agenda.touch(giver);
}

void Connections::report_progress(Node& node, std::uint32_t slot) {
  Neighbour& neighbour = node.neighbours[slot];
  const Node& other = world_.nodes[neighbour.node];
  int pieces = other.pieces_announced;
  if (other.progress == Progress::faked) {
    pieces = static_cast<int>(
        std::min<Bytes>(node.links[slot].sent / world_.shape.piece_size, world_.shape.pieces));
  }
  if (std::exchange(neighbour.pieces_reported, pieces) != pieces) {
    node.choker->peer_progressed(world_.now(), neighbour.id, pieces);
  }
}

}  // namespace plexus::lab::sim
