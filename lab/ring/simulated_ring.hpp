// The ring's own nodes and authorities on a virtual network. Its past is run as a Placement, which
// gives the nodes their certificates, neighbours and wallets; from then on all is by messages.
#pragma once

#include "choker/random.hpp"
#include "lab/ring/attacker.hpp"
#include "ring/authority.hpp"
#include "ring/virtual_network.hpp"

namespace plexus::lab {

struct RingPlan {
  std::size_t members = 1000;
  std::size_t attackers = 0;  // of the members
  std::size_t turns = ring::Authority::shuffle_turns;
  // One a second: by the attackers, to surround the topic, or if there are none by anyone.
  std::size_t past_rejoins = 0;
  std::uint64_t seed = 1;
  std::size_t decoys = 0;  // keys that the attackers have besides, with no place on the ring
};

class SimulatedRing {
 public:
  explicit SimulatedRing(const RingPlan& plan);

  [[nodiscard]] const ring::Topic& topic() const { return topic_; }
  // The attackers come first.
  [[nodiscard]] const std::vector<std::shared_ptr<ring::Node>>& nodes() const { return nodes_; }
  [[nodiscard]] static ring::Endpoint endpoint(std::size_t node);
  [[nodiscard]] bool is_authority(const ring::Endpoint& endpoint) const;
  [[nodiscard]] std::uint64_t joins() const;
  // Of the topic, by the nodes' present places.
  [[nodiscard]] std::vector<std::size_t> successors() const;
  choker::Random& random() { return random_; }

  void act(std::size_t node, const std::function<void(ring::Node&)>& work);
  void add_newcomer();
  // Has the node give the topic's successors a record of a new key, at an address of its own.
  void plant_decoy(std::size_t node, std::uint16_t port);
  void run_for(ring::Duration span) { network_.run_for(span); }

  // Sees each datagram that is sent.
  std::function<void(const ring::Endpoint& from, const ring::Datagram&)> watch;

 private:
  struct Past {
    std::vector<ring::Member> places;
    std::vector<ring::Ticket> tickets;  // newest first
  };

  ring::SecretKey new_secret();
  ring::Setup setup(const ring::SecretKey& secret);
  Past run_past(const RingPlan& plan, const std::vector<ring::SecretKey>& secrets);
  void add(std::shared_ptr<ring::Node> node);

  choker::Random random_;
  std::shared_ptr<ring::Crypto> crypto_;
  ring::Charter charter_;
  std::vector<ring::SecretKey> authority_secrets_;
  ring::Topic topic_;
  std::shared_ptr<Gang> gang_ = std::make_shared<Gang>();
  ring::VirtualNetwork network_;
  std::vector<std::shared_ptr<ring::Authority>> authorities_;
  std::vector<std::shared_ptr<ring::Node>> nodes_;
  std::uint32_t decoys_ = 0;
};

}  // namespace plexus::lab
