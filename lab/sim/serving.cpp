#include "lab/sim/serving.hpp"

namespace plexus::lab::sim {

void unchoke(World& world, Node& giver, Link& link, const choker::Unchoke& terms) {
  // It may have lost interest, and so been choked, since the choker decided.
  if (!giver.choker->find(link.id)->unchoked) return;
  if (link.reason != terms.reason) world.recorder.settle(giver, link);
  link.reason = terms.reason;
  link.limit = terms.limit;
  const double weight = std::max(terms.weight, 1e-6);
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
    link.ready_at = requests_arrive_at(world, taker);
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
    schedule_upload(world, giver, std::max(world.now(), link.ready_at));
  } else {
    std::erase(giver.serving, link.id.slot);
  }
}

void schedule_upload(World& world, Node& giver, Time at) {
  at = std::max(at, giver.upload.next_block_at());
  if (at >= giver.upload_at) return;
  giver.upload_at = at;
  world.agenda.schedule(at, EventKind::upload, giver.number);
}

Time requests_arrive_at(const World& world, const Node& taker) {
  return world.now() + 2 * world.plan.scenario.delay +
         (taker.serving.empty() ? Duration{} : behind_payload);
}

}  // namespace plexus::lab::sim
