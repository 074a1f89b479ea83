#include "lab/sim/serving.hpp"

namespace plexus::lab::sim {
namespace {

// Measured on wan, from a libtorrent seed with a 250 ms queue to three uTP peers and a TCP one.
constexpr double utp_share_of_tcp = 1.0 / 18;

}  // namespace

void unchoke(World& world, Node& giver, Link& link, const choker::Unchoke& terms) {
  // It may have lost interest, and so been choked, since the choker decided.
  if (!giver.choker->find(link.id)->unchoked) return;
  if (link.reason != terms.reason) world.recorder.settle(giver, link);
  link.reason = terms.reason;
  link.limit = terms.limit;
  const double weight = std::max(terms.weight, 1e-6) * (link.yields ? utp_share_of_tcp : 1);
  if (!giver.by_deficit && link.turn > giver.turn) {
    link.turn = giver.turn + (link.turn - giver.turn) * link.weight / weight;
  }
  link.weight = weight;
  update_serving(world, giver, link);
}

void choke(World& world, Node& giver, Link& link) {
  link.limit = 0;
  update_serving(world, giver, link);
}

void update_serving(World& world, Node& giver, Link& link) {
  const Neighbour& neighbour = giver.neighbours[link.id.slot];
  Node& taker = world.nodes[neighbour.node];
  // As in the client, a grant that is used up is a choke on the wire.
  if (const bool unchoked = link.sent < link.limit; unchoked != link.unchoked) {
    world.recorder.settle(giver, link);
    link.unchoked = unchoked;
    link.ready_at = requests_arrive_at(world, taker, giver);
    link.cancel_requests(taker.download);
    taker.choker->peer_choking(world.now(), link.far_id, !unchoked);
    world.agenda.touch(taker);
  }
  if (!link.unchoked) {
    std::erase_if(link.starter, [&](PieceIndex piece) { return taker.download.held().has(piece); });
  }
  const bool serving = neighbour.interested && (link.unchoked || !link.starter.empty());
  if (std::exchange(link.serving, serving) == serving) return;
  if (serving) {
    giver.serving.push_back(link.id.slot);
  } else {
    std::erase(giver.serving, link.id.slot);
  }
  share_uplink(world, giver);
  if (serving) schedule_upload(world, giver, std::max(world.now(), link.ready_at));
}

void share_uplink(World& world, const Node& node) {
  const auto sharers = world.nodes_of_seed.find(node.peer);
  if (sharers == world.nodes_of_seed.end()) return;
  // No rate may be zero.
  const auto claim = [&](int each) {
    return static_cast<double>(world.nodes[each].serving.size()) + 1e-3;
  };
  double claims = 0;
  for (const int each : sharers->second) claims += claim(each);
  for (const int each : sharers->second) {
    world.nodes[each].upload.set_rate(world.uplink_of(node) * (claim(each) / claims), world.now());
  }
}

void schedule_upload(World& world, Node& giver, Time at) {
  at = std::max(at, giver.upload.next_block_at());
  if (at >= giver.upload_at) return;
  giver.upload_at = at;
  world.agenda.schedule(at, EventKind::upload, giver.number);
}

Time requests_arrive_at(const World& world, const Node& taker, const Node& giver) {
  return world.now() + 2 * world.delay_between(taker, giver) +
         (taker.serving.empty() ? Duration{} : behind_payload);
}

}  // namespace plexus::lab::sim
