// Wakes the chokers and carries out what they ask.
//
// A choker's actions are never carried out inside the event that raised them: Agenda::touch() notes
// them, and flush() acts between transfers. So no loop over a peer's connections sees them change.
#pragma once

#include "lab/sim/connections.hpp"
#include "lab/sim/serving.hpp"

namespace plexus::lab::sim {

class Dispatcher {
 public:
  Dispatcher(World& world, Connections& connections) : world_(world), connections_(connections) {}

  void wake(Node& node) {
    node.choker->for_each_peer(
        [&](const choker::Peer& peer) { connections_.report_progress(node, peer.id.slot); });
    const std::int64_t rounds = node.choker->rounds_passed();
    node.choker->wake(world_.now());
    if (node.choker->rounds_passed() != rounds)
      world_.recorder.sample_estimates(node, world_.now());
    node.wake_at = choker::never;
    world_.agenda.touch(node);
  }

  void flush() {
    connections_.carry_out_bans();
    while (Node* node = world_.agenda.take_to_flush()) {
      if (!node->choker) continue;
      for (choker::Action& action : node->choker->take_actions()) carry_out(*node, action);
    }
  }

  void deliver_letter() {
    const Letter letter = letters_.extract(letters_.begin()).mapped();
    Node& receiver = world_.nodes[letter.to];
    if (receiver.life != letter.life) return;
    receiver.choker->message_received(world_.now(), letter.from, letter.message);
    world_.agenda.touch(receiver);
  }

 private:
  // Null if the connection has closed.
  static Link* link_named(Node& node, choker::PeerId id) {
    return id && id.slot < node.links.size() && node.links[id.slot].id == id ? &node.links[id.slot]
                                                                             : nullptr;
  }

  struct Letter {
    int to;
    int life;
    choker::PeerId from;
    choker::Message message;
  };

  void carry_out(Node& node, choker::Action& action) {
    if (const auto* terms = std::get_if<choker::Unchoke>(&action)) {
      if (Link* link = link_named(node, terms->peer)) unchoke(world_, node, *link, *terms);
    } else if (const auto* stop = std::get_if<choker::Choke>(&action)) {
      if (Link* link = link_named(node, stop->peer)) choke(world_, node, *link);
    } else if (auto* offer = std::get_if<choker::OfferStarter>(&action)) {
      Link* link = link_named(node, offer->peer);
      if (link == nullptr) return;
      link->starter = std::move(offer->pieces);
      if (link->unchoked) return;
      Node& taker = world_.neighbour(node, link->id.slot);
      link->cancel_requests(taker.download);
      if (!link->serving) link->ready_at = requests_arrive_at(world_, taker, node);
      update_serving(world_, node, *link);
    } else if (const auto* send = std::get_if<choker::Send>(&action)) {
      const Link* link = link_named(node, send->peer);
      if (link == nullptr) return;
      const Node& receiver = world_.neighbour(node, link->id.slot);
      if (!receiver.choker->speaks_plx()) return;
      world_.recorder.message_sent(node, send->message);
      const Time due = world_.now() + world_.delay_between(node, receiver);
      letters_.emplace(due, Letter{receiver.number, receiver.life, link->far_id, send->message});
      world_.agenda.schedule(due, EventKind::message);
    } else if (const auto* dial = std::get_if<choker::Dial>(&action)) {
      connections_.dial(node, dial->endpoint);
    } else if (const auto* drop = std::get_if<choker::Disconnect>(&action)) {
      if (link_named(node, drop->peer) != nullptr) connections_.disconnect(node, drop->peer.slot);
    }
  }

  World& world_;
  Connections& connections_;
  std::multimap<Time, Letter> letters_;
};

}  // namespace plexus::lab::sim
