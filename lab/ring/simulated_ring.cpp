#include "lab/ring/simulated_ring.hpp"

#include <cstring>
#include <numeric>

#include "lab/ring/placement.hpp"

namespace plexus::lab {
namespace {

using namespace std::chrono_literals;

constexpr std::size_t simulated_authorities = 3;
constexpr ring::Time simulated_present{500'000h};
constexpr double share_of_datagrams_lost = 0.01;
// Twice what covers an even ring. In a dense cluster, where joins seldom land, older tickets still
// count, and leaving them out stands for members who missed them.
constexpr std::size_t past_tickets_per_member = 12;

// Anyone could forge these signatures. The simulated attackers do not try: that is for the tests,
// which use real ones.
class PretendCrypto final : public ring::Crypto {
 public:
  ring::Digest hash(std::string_view bytes) override { return spread<32>(number(bytes)); }
  ring::PublicKey public_key(const ring::SecretKey& secret) override { return secret.bytes; }
  ring::Signature sign(const ring::SecretKey& secret, std::string_view bytes) override {
    return spread<64>(number(bytes) ^ ring::leading_number(secret.bytes));
  }
  bool verify(const ring::PublicKey& key, std::string_view bytes,
              const ring::Signature& signature) override {
    return sign({key}, bytes) == signature;
  }

 private:
  static std::uint64_t number(std::string_view bytes) {
    return std::hash<std::string_view>()(bytes);
  }

  template <std::size_t Size>
  static std::array<std::uint8_t, Size> spread(std::uint64_t seed) {
    std::array<std::uint8_t, Size> bytes{};
    const std::uint64_t mixed = choker::mix(seed);
    std::memcpy(bytes.data(), &mixed, sizeof mixed);
    return bytes;
  }
};

ring::NodeMemory memory_from_past(const ring::Member& self, const std::vector<ring::Member>& places,
                                  const std::vector<ring::Ticket>& tickets) {
  ring::RoutingTable table(self);
  for (const ring::Member& other : places) {
    if (table.has_room_for(other.id)) table.add_neighbour(other);
  }
  ring::NodeMemory memory{self};
  for (const ring::Member& neighbour : table.neighbours()) memory.contacts.add(neighbour);
  const ring::Arc stretch = table.stretch();
  ring::Wallet wallet;
  for (const ring::Ticket& ticket : tickets) {
    if (!ticket.concerns(stretch)) continue;
    if (wallet.tickets().size() == ring::Wallet::capacity) wallet.prune(stretch);
    if (wallet.tickets().size() == ring::Wallet::capacity) break;
    wallet.add(ticket);
  }
  wallet.prune(stretch);
  for (const ring::Ticket& ticket : wallet.tickets()) memory.tickets.add(ticket);
  return memory;
}

}  // namespace

SimulatedRing::SimulatedRing(const RingPlan& plan)
    : random_(plan.seed),
      crypto_(std::make_shared<PretendCrypto>()),
      topic_(new_secret().bytes),
      network_(simulated_present, [this](const ring::Endpoint& from, const ring::Datagram& sent) {
        if (watch) watch(from, sent);
        const ring::Duration delay = 10ms + ring::Duration(random_.below(50'000));
        return random_.chance(share_of_datagrams_lost) ? std::nullopt : std::optional(delay);
      }) {
  for (std::uint32_t index = 0; index < simulated_authorities; ++index) {
    const ring::SecretKey& secret = authority_secrets_.emplace_back(new_secret());
    charter_.authorities.push_back(
        {{ring::v4_address(0xc0000201 + index), 1}, crypto_->public_key(secret)});
  }
  std::vector<ring::SecretKey> secrets(plan.members);
  std::ranges::generate(secrets, [&] { return new_secret(); });
  const Past past = run_past(plan, secrets);

  ring::AuthorityMemory roster;
  for (const ring::Member& member : past.places) roster.roster.add({member});
  for (std::size_t index = 0; index < simulated_authorities; ++index) {
    authorities_.push_back(
        std::make_shared<ring::Authority>(setup(authority_secrets_[index]), roster, plan.turns));
    network_.attach(charter_.authorities[index].endpoint, authorities_.back());
  }
  for (std::size_t node = 0; node < plan.members; ++node) {
    const ring::NodeMemory memory = memory_from_past(past.places[node], past.places, past.tickets);
    if (node < plan.attackers) {
      gang_->endpoints.insert(endpoint(node));
      add(std::make_shared<Attacker>(setup(secrets[node]), memory, gang_));
    } else {
      add(std::make_shared<ring::Node>(setup(secrets[node]), memory));
    }
  }
}

SimulatedRing::Past SimulatedRing::run_past(const RingPlan& plan,
                                            const std::vector<ring::SecretKey>& secrets) {
  std::vector<ring::Notary> notaries;
  for (const auto& secret : authority_secrets_) notaries.emplace_back(charter_, secret, crypto_);
  ring::Time now = simulated_present - 1min - static_cast<int>(plan.past_rejoins) * 1s;
  Past past{std::vector<ring::Member>(plan.members)};

  Placement placement(plan.members, plan.turns, [&](Placement::Holder holder) {
    const ring::Member& member = past.places[holder] = notaries[holder % notaries.size()].certify(
        crypto_->public_key(secrets[holder]), endpoint(holder), now);
    // Without the shuffle no ticket clears a stretch, so a hoard would win on its own.
    if (holder < plan.attackers && plan.turns > 1) gang_->hoard[member.id] = member;
    return member.id;
  });
  for (std::size_t left = plan.past_rejoins; left > 0; --left) {
    now += 1s;
    const auto mover =
        plan.attackers == 0
            ? random_.below(plan.members)
            : next_to_rejoin(placement.successors(ring::place_of(topic_), besieged_successors),
                             plan.attackers, random_);
    if (!mover) continue;
    const ring::Ticket ticket = placement.rejoin(*mover);
    if (left <= past_tickets_per_member * plan.members && plan.turns > 1) {
      past.tickets.push_back(notaries.front().seal(ticket, now));
    }
  }
  std::ranges::reverse(past.tickets);
  return past;
}

ring::SecretKey SimulatedRing::new_secret() {
  return ring::SecretKey::generate([this] { return random_.next(); });
}

ring::Setup SimulatedRing::setup(const ring::SecretKey& secret) {
  return {charter_, secret, crypto_, [this] { return random_.next(); }, network_.now()};
}

// Each in a /24 of its own.
ring::Endpoint SimulatedRing::endpoint(std::size_t node) {
  return {ring::v4_address(0x0a000001 + (static_cast<std::uint32_t>(node) << 8U)), 1};
}

bool SimulatedRing::is_authority(const ring::Endpoint& endpoint) const {
  return std::ranges::count(charter_.authorities, endpoint, &ring::Charter::Seat::endpoint) > 0;
}

std::uint64_t SimulatedRing::joins() const {
  std::uint64_t total = 0;
  for (const auto& authority : authorities_) total += authority->joins();
  return total;
}

std::vector<std::size_t> SimulatedRing::successors() const {
  std::vector<std::size_t> order(nodes_.size());
  std::iota(order.begin(), order.end(), 0);
  std::erase_if(order, [&](std::size_t node) { return nodes_[node]->table() == nullptr; });
  std::ranges::sort(order, {}, [&](std::size_t node) {
    return nodes_[node]->table()->self().id - ring::place_of(topic_);
  });
  order.resize(std::min(order.size(), besieged_successors));
  return order;
}

void SimulatedRing::act(std::size_t node, const std::function<void(ring::Node&)>& work) {
  network_.act(endpoint(node), [&] { work(*nodes_[node]); });
}

void SimulatedRing::add_newcomer() { add(std::make_shared<ring::Node>(setup(new_secret()))); }

void SimulatedRing::plant_decoy(std::size_t node, std::uint16_t port) {
  const ring::Notary decoy(charter_, new_secret(), crypto_);
  const ring::Endpoint address{ring::v4_address(0x64000001 + (decoys_++ << 8U)), 1};
  const ring::Member certificate = ring::Notary(charter_, authority_secrets_.front(), crypto_)
                                       .certify(decoy.key(), address, network_.now());
  gang_->endpoints.insert(address);
  const ring::Store store{decoy.record(topic_, port, certificate, network_.now())};
  act(node, [&](ring::Node& self) {
    for (const std::size_t holder : successors()) self.ask(endpoint(holder), store);
  });
}

void SimulatedRing::add(std::shared_ptr<ring::Node> node) {
  network_.attach(endpoint(nodes_.size()), node);
  nodes_.push_back(std::move(node));
}

}  // namespace plexus::lab
