#include "lab/adversaries/adversary.hpp"

#include <numeric>

#include "choker/choker.hpp"
#include "tests/lab/fixtures.hpp"
#include "tests/support/catch.hpp"

namespace plexus::lab {
namespace {

using namespace std::chrono_literals;

const choker::Endpoint accomplice{choker::Address::v4(0x0a090901), 6881};

// An adversary of 500 KiB/s among neighbours that take all that it allows. A neighbour returns
// 100 KiB/s for as long as it gets its price.
class Victims {
 public:
  Victims(const std::string& keys, const std::vector<double>& prices) : prices_(prices) {
    const Group group = fixtures::scenario_of(fixtures::small_swarm + keys).groups[1];
    const Friends friends{
        .pick = [](choker::Random&) { return accomplice; },
        .includes = [](const choker::Address& address) { return address == accomplice.address; }};
    cheat = adversary_factory(group, Rate{500 * 1024}, friends)(
        {.settings = group.settings, .torrent = {1, 16, 65536, 1 << 20}, .seed = 1});
    for (std::uint32_t number = 1; number <= prices.size(); ++number) {
      peers_.push_back(connect({choker::Address::v4(0x0a000001 + (number << 8U)), 6881}));
    }
  }

  choker::PeerId connect(choker::Endpoint endpoint) {
    const choker::PeerId id = cheat->peer_connected(now, endpoint, true);
    cheat->peer_identified(now, id, 0, true);
    cheat->peer_interested(now, id, true);
    cheat->peer_interesting(now, id, true);
    return id;
  }

  // What each neighbour got over those rounds, in KiB/s.
  std::vector<double> play(int rounds) {
    std::vector<double> rates(peers_.size());
    for (int round = 0; round < rounds; ++round) {
      std::vector<double> got(peers_.size());
      for (int second = 0; second < 10; ++second) {
        cheat->wake(now += 1s);
        for (std::size_t index = 0; index < peers_.size(); ++index) {
          const choker::Peer& peer = *cheat->find(peers_[index]);
          const Bytes allowed = peer.unchoked ? std::max<Bytes>(peer.limit - peer.sent, 0) : 0;
          cheat->payload_sent(now, peer.id, 0, allowed);
          got[index] += static_cast<double>(allowed) / 1024 / 10;
          if (last_round_[index] >= prices_[index])
            cheat->payload_received(now, peer.id, 1, 102400);
        }
      }
      for (std::size_t index = 0; index < peers_.size(); ++index)
        rates[index] += got[index] / rounds;
      last_round_ = got;
    }
    return rates;
  }

  [[nodiscard]] choker::PeerId peer(std::size_t index) const { return peers_[index]; }

  std::vector<choker::Message> messages() const {
    std::vector<choker::Message> sent;
    for (const choker::Action& action : cheat->take_actions()) {
      if (const auto* send = std::get_if<choker::Send>(&action)) sent.push_back(send->message);
    }
    return sent;
  }

  std::unique_ptr<choker::Choker> cheat;
  choker::Time now;

 private:
  std::vector<double> prices_;
  std::vector<double> last_round_ = std::vector<double>(prices_.size());
  std::vector<choker::PeerId> peers_;
};

constexpr double gives_freely = 0;
constexpr double never_gives = 1e9;

}  // namespace

TEST_CASE("A free-rider gives nothing even to a peer that serves it") {
  const std::string behaviour = GENERATE("free-rider", "large-view", "reconnecting", "endless");
  Victims victims("behaviour = '" + behaviour + "'", {gives_freely, 10});
  CHECK(victims.play(10) == std::vector<double>{0, 0});
  CHECK_FALSE(victims.cheat->speaks_plx());
}

TEST_CASE("A bargaining cheat finds each partner's price") {
  const std::string behaviour = GENERATE("strategic", "tyrant");
  Victims victims("behaviour = '" + behaviour + "'", {20, 60});
  victims.play(40);
  const auto rates = victims.play(30);
  CHECK(rates[0] == Approx(20).epsilon(0.3));
  CHECK(rates[1] == Approx(60).epsilon(0.3));
}

TEST_CASE("A strategic peer with enough partners never explores") {
  Victims victims("behaviour = 'strategic'",
                  {gives_freely, gives_freely, gives_freely, gives_freely, never_gives});
  CHECK(victims.play(20).back() == 0);
}

TEST_CASE("A tyrant moves its upload from those who ignore it to those who return it") {
  std::vector<double> prices(12, never_gives);
  prices[3] = prices[8] = 50;
  Victims victims("behaviour = 'tyrant'", prices);
  victims.play(40);
  const auto rates = victims.play(20);
  CHECK(rates[3] > 40);
  CHECK(rates[8] > 40);
  CHECK(std::accumulate(rates.begin(), rates.end(), 0.0) <= 505);
}

TEST_CASE("A conservative peer never gives first nor more than it got") {
  Victims victims("behaviour = 'conservative'", {gives_freely, 1});
  const auto rates = victims.play(10);
  CHECK(rates[0] > 0);
  CHECK(rates[0] < 100);
  CHECK(rates[1] == 0);
}

TEST_CASE("A colluder names a friend in every walk and spends no more than its stake") {
  Victims victims("behaviour = 'colluder'", std::vector<double>(40, never_gives));
  REQUIRE(victims.cheat->speaks_plx());
  victims.cheat->message_received(victims.now, victims.peer(0), {choker::MessageKind::blxq, 77, 5});
  CHECK(victims.messages() ==
        std::vector<choker::Message>{{choker::MessageKind::lxr, 77, 0, accomplice}});

  const auto rates = victims.play(3);
  const auto walks = victims.messages();
  REQUIRE(walks.size() == 40);
  CHECK(walks[0].candidate == accomplice);
  const double spent = std::accumulate(rates.begin(), rates.end(), 0.0);
  CHECK(spent > 10);
  CHECK(spent <= 25);
}

TEST_CASE("Only adversaries that pool serve their friends") {
  const bool pools = GENERATE(false, true);
  Victims victims(std::string("behaviour = 'colluder'\npools = ") + (pools ? "true" : "false"), {});
  const choker::PeerId other = victims.connect(accomplice);
  victims.play(2);
  CHECK(victims.cheat->find(other)->unchoked == pools);
}

}  // namespace plexus::lab
