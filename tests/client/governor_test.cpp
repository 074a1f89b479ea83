// The controller of the upload, on links in virtual time.
#include "client/engine/uplink/governor.hpp"

#include "tests/client/model_link.hpp"
#include "tests/support/catch.hpp"

namespace plexus::test {
namespace {

// Each test runs with delays of either kind, at three rates, and with a few seeds.
ModelLink any_link() {
  const bool one_way = GENERATE(false, true);
  const double rate = GENERATE(128.0 * choker::kib, 1.0 * choker::mib, 8.0 * choker::mib);
  const int seed = GENERATE(1, 2, 3);
  ModelLink link(seed);
  link.capacity = rate;
  link.peers.assign(3, {.one_way = one_way});
  return link;
}

void check_full_and_quick(ModelLink& link, double within, double share) {
  CAPTURE(link.capacity, link.peers[0].one_way, within);
  link.run(within - 10);
  const ModelLink::Outcome outcome = link.run(10);
  CHECK(outcome.median_queue < 0.05);
  CHECK(outcome.our_share > share);
}

TEST_CASE("the governor fills a link and keeps its queue short and knows its rate") {
  ModelLink link = any_link();
  check_full_and_quick(link, 25, 0.96);
  check_full_and_quick(link, 600, 0.96);
  CHECK(link.governor.capacity().bytes_per_second == Approx(link.capacity).epsilon(0.1));
  CHECK_FALSE(link.governor.is_yielding());
}

// Delayed acknowledgements and wireless links add this to every path.
TEST_CASE("delay that comes and goes whatever we send does not keep the link empty") {
  ModelLink link = any_link();
  const double usual = GENERATE(0.01, 0.017, 0.035);
  const bool alike = GENERATE(false, true);
  CAPTURE(usual, alike, link.capacity);
  std::uint64_t seed = 1;
  for (ModelLink::Peer& peer : link.peers) {
    peer.elsewhere = [=, random = choker::Random(alike ? seed : ++seed), delay = 0.0,
                      until = 0.2](double now) mutable {
      if (now > until)
        std::tie(delay, until) = std::pair(usual * (0.5 + random.fraction()), now + 0.3);
      return delay;
    };
  }
  check_full_and_quick(link, 40, 0.9);
  const ModelLink::Outcome later = link.run(120);
  CHECK(later.our_share > 0.95);
  CHECK(later.median_queue < 0.05);
}

TEST_CASE("on a slow link the wait behind single packets does not keep it empty") {
  ModelLink link(GENERATE(1, 2, 3));
  link.capacity = 48 * choker::kib;
  link.peers = {{.one_way = true}};
  link.peers[0].elsewhere = [packet_time = 1500 / link.capacity](double now) {
    return now < 0.2 ? 0 : packet_time * std::fmod(now, 1.0) * 2;
  };
  link.run(30);
  CHECK(link.run(120).our_share > 0.97);
}

TEST_CASE("acknowledgements that loss holds back are not taken for a faster link") {
  ModelLink link = any_link();
  link.loss_wait = 0.15;
  check_full_and_quick(link, 25, 0.9);
  for (int minute = 0; minute < 3; ++minute) check_full_and_quick(link, 60, 0.9);
}

TEST_CASE("a link that is never full is never paced") {
  ModelLink link = any_link();
  link.demand = link.capacity / 2;
  link.run(120);
  CHECK_FALSE(link.governor.rate());
}

TEST_CASE("the burst of a slow start does not begin the pacing") {
  ModelLink link = any_link();
  link.demand = link.capacity / 2;
  for (ModelLink::Peer& peer : link.peers)
    peer.elsewhere = [](double now) { return now > 1 && now < 1.3 ? 0.1 : 0.0; };
  link.run(5);
  CHECK_FALSE(link.governor.rate());
}

TEST_CASE("the governor follows a link that halves and doubles") {
  ModelLink link = any_link();
  link.run(20);
  link.capacity /= 2;
  check_full_and_quick(link, 30, 0.9);
  CHECK(link.governor.capacity().bytes_per_second == Approx(link.capacity).epsilon(0.15));
  link.capacity *= 2;
  check_full_and_quick(link, 30, 0.9);
}

TEST_CASE("the governor gives way to the house and keeps a little and comes back") {
  ModelLink link = any_link();
  link.run(20);
  link.house_uploads = true;
  link.run(10);
  CHECK(link.run(5).house_share > 0.7);
  const ModelLink::Outcome later = link.run(120);
  CHECK(later.house_share > 0.7);
  CHECK(later.our_share > 0.05);
  link.house_uploads = false;
  check_full_and_quick(link, 30, 0.9);
}

TEST_CASE("the governor gives way to a sudden upload that paths report at different times") {
  ModelLink link = any_link();
  link.longest_queue = 1;
  link.peers[1].heard_every = 3;
  link.peers[2].heard_every = 5;
  link.run(GENERATE(20.0, 20.2, 20.7));
  link.house_uploads = true;
  link.house_burst = 0.5;
  link.run(10);
  CAPTURE(link.capacity, link.peers[0].one_way);
  CHECK(link.run(20).house_share > 0.7);
}

TEST_CASE("one peer's bloated link does not throttle the others") {
  ModelLink link = any_link();
  link.peers[0].elsewhere = ModelLink::bloat(1, 2, 7);
  check_full_and_quick(link, 25, 0.96);
}

TEST_CASE("a queue at the only peer's end is not taken for ours") {
  ModelLink link = any_link();
  link.peers.resize(1);
  link.peers[0].one_way = false;
  link.peers[0].elsewhere = ModelLink::bloat(0.4, 30, 9);
  link.run(40);
  CHECK(link.run(120).our_share > 0.9);
}

TEST_CASE("our own download's queue does not throttle the upload") {
  ModelLink link = any_link();
  link.run(20);
  link.download = 10 * link.capacity;
  for (ModelLink::Peer& peer : link.peers) {
    if (!peer.one_way) peer.elsewhere = ModelLink::bloat(0.3, 20, 8);
  }
  link.run(10);
  const ModelLink::Outcome outcome = link.run(120);
  CHECK(outcome.our_share > 0.9);
}

TEST_CASE("TCP peers that all fill their own links do not bring the upload to a halt") {
  ModelLink link = any_link();
  CAPTURE(link.capacity);
  std::uint64_t seed = 1;
  for (ModelLink::Peer& peer : link.peers) {
    peer.one_way = false;
    peer.elsewhere = [random = choker::Random(++seed), delay = 0.0,
                      until = 1.0](double now) mutable {
      if (now > until) std::tie(delay, until) = std::pair(0.06 + 0.2 * random.fraction(), now + 1);
      return delay;
    };
  }
  link.download = 3 * link.capacity;
  link.demand = link.capacity / 20;
  link.run(10);
  link.demand = 10 * link.capacity;
  link.run(5);
  CHECK(link.run(120).our_share > 0.9);
}

TEST_CASE("a seed keeps its rate to TCP peers whose uploads to others delay their answers") {
  ModelLink link(GENERATE(1, 2));
  link.capacity = GENERATE(128.0 * choker::kib, 1.0 * choker::mib, 8.0 * choker::mib);
  link.peers.resize(GENERATE(1, 3));
  const double least = GENERATE(0.0, 0.03, 0.1);
  const double swing = GENERATE(0.03, 0.15);
  CAPTURE(link.capacity, link.peers.size(), least, swing);
  link.make_peers_upload(least, swing, 0.4);
  link.run(10);
  const ModelLink::Outcome outcome = link.run(90);
  CHECK(outcome.our_share > 0.9);
  CHECK(outcome.median_queue < 0.05);
}

TEST_CASE("a peer that comes while the queue is long does not hide it") {
  ModelLink link = any_link();
  link.run(20);
  link.house_uploads = true;
  link.peers.push_back({.one_way = link.peers[0].one_way, .arrives_at = 30});
  link.run(15);
  CHECK(link.run(20).house_share > 0.7);
}

TEST_CASE("no readings make the governor stop the upload or give a rate that is no number") {
  choker::Random random(GENERATE(range(1, 40)));
  client::Governor governor;
  const auto wild = [&] { return std::llround(std::pow(1e9, random.fraction())) - 1; };
  for (int turn = 0; turn < 2000; ++turn) {
    std::vector<client::PathDelay> delays;
    while (random.fraction() < 0.7)
      delays.push_back({static_cast<std::uint64_t>(wild() % 5), choker::Duration(wild())});
    governor.take({choker::Duration(wild() / 100), wild(), wild(), turn % 3 > 0, delays});
    const double rate = governor.rate().value_or(choker::Rate{1e6}).bytes_per_second;
    if (!std::isfinite(rate) || rate < 4 * choker::kib) FAIL(rate << " in turn " << turn);
  }
  CHECK(std::isfinite(governor.capacity().bytes_per_second));
}

}  // namespace
}  // namespace plexus::test
