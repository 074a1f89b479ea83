#pragma once

#include "lab/sim/connections.hpp"
#include "lab/sim/serving.hpp"

namespace plexus::lab::sim {

// Tells a peer's neighbours of its new pieces.
class Haves {
 public:
  Haves(World& world, Connections& connections) : world_(world), connections_(connections) {}

  void post(Node& node, PieceIndex piece) {
    if (node.progress != Progress::truthful) return;
    if (node.serving.empty()) return spread(node, piece);
    if (news_.empty()) world_.agenda.schedule(world_.now() + behind_payload, EventKind::news);
    news_.push_back({world_.now() + behind_payload, node.number, node.life, piece});
  }

  void deliver() {
    for (; !news_.empty() && news_.front().at <= world_.now(); news_.pop_front()) {
      const News& news = news_.front();
      if (world_.nodes[news.from].life == news.life) spread(world_.nodes[news.from], news.piece);
    }
    if (!news_.empty()) world_.agenda.schedule(news_.front().at, EventKind::news);
  }

 private:
  struct News {
    Time at;
    int from;
    int life;
    PieceIndex piece;
  };

  void spread(Node& node, PieceIndex piece) {
    node.announced.add(piece);
    ++node.pieces_announced;
    for (std::uint32_t slot = 0; slot < node.neighbours.size(); ++slot) {
      const Neighbour& neighbour = node.neighbours[slot];
      if (neighbour.node == nobody) continue;
      Node& other = world_.nodes[neighbour.node];
      if (other.choker->follows_announcements()) {
        other.choker->peer_announced(world_.now(), node.links[slot].far_id, piece);
        world_.agenda.touch(other);
      }
      if (!neighbour.interested && !other.download.held().has(piece)) {
        connections_.update_interest(other, node.links[slot].far_id.slot);
      }
    }
  }

  World& world_;
  Connections& connections_;
  std::deque<News> news_;  // in order; only the first is on the agenda
};

}  // namespace plexus::lab::sim
