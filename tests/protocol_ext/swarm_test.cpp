#include <algorithm>
#include <map>
#include <mutex>
#include <set>

#include <libtorrent/ip_filter.hpp>
#include <libtorrent/session.hpp>

#include "protocol_ext/endpoint.hpp"
#include "tests/protocol_ext/node.hpp"
#include "tests/support/catch.hpp"

namespace plexus::protocol_ext::test {
namespace {

using choker::Endpoint;
using choker::MessageKind;

// What the taps of a whole swarm saw.
struct Trace {
  struct Walk {
    MessageKind kind = MessageKind::lxq;
    int starter = -1;
    int hops = 0;
    int hops_back = 0;
    int last_peer = -1;
    std::optional<Endpoint> offered;
    std::optional<Endpoint> offered_back;
  };

  Tap tap_for(int node) {
    return {.message_received =
                [this](const Endpoint&, const choker::Message& message) {
                  const std::scoped_lock lock(mutex);
                  Walk& walk = walks[message.walk];
                  ++(message.kind == MessageKind::lxr ? walk.hops_back : walk.hops);
                },
            .action = [this, node](const Endpoint& peer,
                                   const choker::Action& action) { note(node, peer, action); }};
  }

  void note(int node, const Endpoint& peer, const choker::Action& action) {
    const std::scoped_lock lock(mutex);
    if (const auto* dial = std::get_if<choker::Dial>(&action))
      dialled.emplace(node, dial->endpoint);
    const auto* unchoke = std::get_if<choker::Unchoke>(&action);
    if (unchoke != nullptr && unchoke->reason == choker::Reason::introduced) {
      introduced.emplace(node, peer);
    }
    const auto* send = std::get_if<choker::Send>(&action);
    if (send == nullptr) return;
    Walk& walk = walks[send->message.walk];
    if (walk.starter < 0) {
      walk = {.kind = send->message.kind, .starter = node, .offered = send->message.candidate};
    } else if (send->message.kind == MessageKind::lxr && walk.last_peer < 0) {
      walk.last_peer = node;
      walk.offered_back = send->message.candidate;
    }
  }

  // A walk of three hops or more whose answer came all the way back.
  bool saw_round_trip(MessageKind kind, bool both_ends_unchoked) {
    const std::scoped_lock lock(mutex);
    return std::any_of(walks.begin(), walks.end(), [&](const auto& entry) {
      const Walk& walk = entry.second;
      if (walk.kind != kind || walk.hops < 3 || walk.hops_back != walk.hops) return false;
      return !both_ends_unchoked ||
             (walk.offered && walk.offered_back && walk.starter != walk.last_peer &&
              introduced.contains({walk.last_peer, *walk.offered}) &&
              introduced.contains({walk.starter, *walk.offered_back}));
    });
  }

  bool saw_dialled_candidate_unchoked() {
    const std::scoped_lock lock(mutex);
    return std::any_of(dialled.begin(), dialled.end(),
                       [&](const auto& dial) { return introduced.contains(dial); });
  }

  std::mutex mutex;
  std::map<std::uint64_t, Walk> walks;
  std::set<std::pair<int, Endpoint>> dialled;
  std::set<std::pair<int, Endpoint>> introduced;
};

// Downloaders with no pieces, each connected to the one seed and to its nearest in a circle.
struct Swarm {
  Swarm(const Content& content, int size, int reach, const ChokingOptions& choking) {
    for (int number = 0; number < size; ++number) {
      ChokingOptions options = choking;
      options.tap = trace.tap_for(number);
      nodes.push_back(std::make_unique<Node>(number, content, number == 0, options));
    }
    for (int number = 1; number < size; ++number) {
      nodes[number]->connect_to(*nodes[0]);
      for (int step = 1; step <= reach; ++step) {
        nodes[number]->connect_to(*nodes[1 + (number - 1 + step) % (size - 1)]);
      }
    }
  }

  [[nodiscard]] bool complete() const {
    return std::all_of(nodes.begin(), nodes.end(),
                       [](const auto& node) { return node->complete(); });
  }

  Trace trace;
  std::vector<std::unique_ptr<Node>> nodes;
};

}  // namespace

TEST_CASE("a swarm that starts from no pieces finishes under every choker") {
  const Content content(32);
  const std::string name = GENERATE("stock", "classic", "plxu-paper", "plxu");
  INFO(name);
  ChokingOptions choking = choking_by(name);
  choking.upload_limit = {1024.0 * choker::kib};
  const Swarm swarm(content, 9, 2, choking);
  REQUIRE(soon([&] { return swarm.complete(); }));
  for (const auto& node : swarm.nodes) CHECK(soon([&] { return node->data() == content.bytes; }));
}

TEST_CASE("walks cross a real swarm and come back and both ends unchoke and dial") {
  const Content content(1200);
  const std::string name = GENERATE("plxu-paper", "plxu");
  INFO(name);
  ChokingOptions choking = choking_by(name);
  choking.upload_limit = {1024.0 * choker::kib};
  // More BLXQs than by default, and candidates for them, so that the test need not wait.
  choking.settings.tuning = {{"zeta", 0.5}, {"tolerance", 0.9}};
  Swarm swarm(content, 16, 4, choking);
  // plxu serves a candidate that has already paid as "repaying", which leaves no mark of the walk.
  const bool both_ends = name == "plxu-paper";
  REQUIRE(soon([&] { return swarm.trace.saw_round_trip(MessageKind::lxq, both_ends); }));
  REQUIRE(soon([&] { return swarm.trace.saw_round_trip(MessageKind::blxq, both_ends); }));
  REQUIRE(soon([&] { return swarm.trace.saw_dialled_candidate_unchoked(); }));
}

TEST_CASE("an introduction to a blocked address is not followed") {
  const Content content(1200);
  ChokingOptions choking = choking_by("plxu-paper");
  choking.upload_limit = {1024.0 * choker::kib};
  Swarm swarm(content, 12, 2, choking);
  // The odd nodes block the even ones that are no neighbours, and those would let them in.
  std::set<std::pair<int, Endpoint>> forbidden;
  for (int odd = 1; odd < 12; odd += 2) {
    lt::ip_filter filter;
    for (int even = 2; even < 12; even += 2) {
      if (std::abs(odd - even) <= 2 || std::abs(odd - even) >= 9) continue;
      const Endpoint& place = swarm.nodes[even]->session.endpoint();
      filter.add_rule(to_asio(place.address), to_asio(place.address), lt::ip_filter::blocked);
      forbidden.emplace(odd, place);
    }
    swarm.nodes[odd]->session.native().set_ip_filter(filter);
  }
  REQUIRE(soon([&] {
    const std::scoped_lock lock(swarm.trace.mutex);
    return std::ranges::count_if(swarm.trace.dialled,
                                 [&](auto dial) { return forbidden.contains(dial); }) >= 3;
  }));
  CHECK_FALSE(soon(
      [&] {
        return std::ranges::any_of(forbidden, [&](const auto& pair) {
          return std::ranges::any_of(
              swarm.nodes[pair.first]->report().peers,
              [&](const auto& peer) { return peer.endpoint.address == pair.second.address; });
        });
      },
      std::chrono::seconds(2)));
}

}  // namespace plexus::protocol_ext::test
