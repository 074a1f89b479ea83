// A small ring in virtual time, with real signatures.
#pragma once

#include <random>
#include <set>

#include "ring/authority.hpp"
#include "ring/node.hpp"
#include "ring/virtual_network.hpp"

namespace plexus::ring {

using namespace std::chrono_literals;

class Community {
 public:
  explicit Community(std::size_t authority_count = 2, Charter rules = {}, std::uint64_t seed = 1)
      : charter(std::move(rules)), numbers_(seed) {
    for (std::size_t index = 0; index < authority_count; ++index) {
      authority_secrets.push_back(new_secret());
      charter.authorities.push_back({new_endpoint(), crypto->public_key(authority_secrets.back())});
    }
    authorities.resize(authority_count);
    for (std::size_t index = 0; index < authority_count; ++index) start_authority(index);
  }

  struct Participant {
    Endpoint endpoint;
    SecretKey secret;
    std::shared_ptr<Node> node;

    [[nodiscard]] Member place() const { return node->status().place.value(); }
  };

  Random random() {
    return [this] { return numbers_(); };
  }
  SecretKey new_secret() { return SecretKey::generate(random()); }
  // Each in a prefix of its own.
  Endpoint new_endpoint() { return {v4_address(0x0a000001 + (++hosts_ << 8U)), 7000}; }
  Setup setup(const SecretKey& secret) { return {charter, secret, crypto, random(), now()}; }
  Notary notary(const SecretKey& secret) const { return {charter, secret, crypto}; }
  [[nodiscard]] Time now() const { return network.now(); }
  void run_for(Duration span) { network.run_for(span); }

  void start_authority(std::size_t index, const AuthorityMemory& memory = {}) {
    authorities[index] = std::make_shared<Authority>(setup(authority_secrets[index]), memory);
    network.attach(charter.authorities[index].endpoint, authorities[index]);
  }
  void kill_authority(std::size_t index) { network.detach(charter.authorities[index].endpoint); }

  template <typename Kind = Node, typename... Rest>
  Participant start_at(const Endpoint& endpoint, const SecretKey& secret, const Rest&... rest) {
    members.push_back({endpoint, secret, std::make_shared<Kind>(setup(secret), rest...)});
    network.attach(endpoint, members.back().node);
    return members.back();
  }
  template <typename Kind = Node>
  Participant join() {
    Participant newcomer = start_at<Kind>(new_endpoint(), new_secret());
    run_for(1s);
    return newcomer;
  }
  void grow(int count) {
    for (int joined = 0; joined < count; ++joined) join();
    run_for(5s);
  }
  void kill(Endpoint endpoint) {
    network.detach(endpoint);
    std::erase_if(members, [&](const Participant& member) { return member.endpoint == endpoint; });
  }

  // Sends one request from an endpoint of its own, or from the one given.
  template <typename Question>
  std::optional<typename Question::Reply> ask(const Endpoint& whom, const Question& question,
                                              std::optional<Endpoint> from = {}) {
    if (!from) from = new_endpoint();
    const auto asker = std::make_shared<Actor>(setup(new_secret()));
    std::optional<typename Question::Reply> answer;
    network.attach(*from, asker);
    network.act(*from, [&] {
      asker->ask(whom, question, [&](const auto* reply) {
        if (reply != nullptr) answer = *reply;
      });
    });
    while (asker->pending() > 0) run_for(10ms);
    return answer;
  }

  void follow(const Participant& who, const Topic& topic, std::uint16_t port) {
    network.act(who.endpoint, [&] { who.node->follow(topic, port, true); });
  }
  std::set<Endpoint> search(const Participant& who, const Topic& topic, Duration patience = 2s) {
    follow(who, topic, 0);
    run_for(patience);
    who.node->unfollow(topic);
    std::set<Endpoint> peers;
    for (const FoundPeer& found : who.node->take_found()) peers.insert(found.peer);
    return peers;
  }

  // How many members have this id among their neighbours.
  [[nodiscard]] std::ptrdiff_t believers_in(Id id) const {
    return std::ranges::count_if(members, [&](const Participant& member) {
      const RoutingTable* table = member.node->table();
      return table != nullptr && table->self().id != id && table->find(id) != nullptr;
    });
  }

  // Whether everyone has a place, and knows exactly the neighbours that it should.
  [[nodiscard]] bool consistent() const {
    const auto placed = [](const Participant& member) { return member.node->table() != nullptr; };
    return std::ranges::all_of(members, placed) &&
           std::ranges::all_of(members, [&](const Participant& member) {
             RoutingTable ideal(member.place());
             for (const Participant& other : members) ideal.add_neighbour(other.place());
             return ideal.neighbour_ids() == member.node->table()->neighbour_ids();
           });
  }

  [[nodiscard]] std::uint64_t joins() const {
    std::uint64_t total = 0;
    for (const auto& authority : authorities) total += authority->joins();
    return total;
  }

  Charter charter;
  std::shared_ptr<Crypto> crypto = make_crypto();
  // Sees every datagram, and says whether it arrives.
  std::function<bool(const Endpoint& from, const Datagram&)> passes;
  VirtualNetwork network{Time(500'000h), [this](const Endpoint& from, const Datagram& datagram) {
                           const bool lost = passes && !passes(from, datagram);
                           return lost ? std::nullopt : std::optional<Duration>(10ms);
                         }};
  std::vector<SecretKey> authority_secrets;
  std::vector<std::shared_ptr<Authority>> authorities;
  std::vector<Participant> members;

 private:
  std::mt19937_64 numbers_;
  std::uint32_t hosts_ = 0;
};

}  // namespace plexus::ring
