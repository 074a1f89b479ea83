// One choker among scripted neighbours, in virtual time.
#pragma once

#include <algorithm>
#include <map>
#include <memory>
#include <set>
#include <string_view>
#include <vector>

#include "choker/choker.hpp"
#include "choker/host.hpp"
#include "choker/registry.hpp"

namespace plexus::choker::test {

inline constexpr Duration one_round = std::chrono::seconds(10);
inline constexpr Duration one_period = 3 * one_round;

constexpr Rate kib_per_second(double amount) { return {amount * kib}; }

// Each number has a public /24 of its own.
inline Endpoint endpoint_of(std::uint32_t number) {
  return {Address::v4(0x0b000001 + (number << 8U)), 6881};
}

struct Neighbour {
  Rate gives;
  bool speaks_plx = true;
  bool interested = true;
  bool interesting = true;
  bool bad_data = false;
  int pieces = 100;
  bool announces = false;  // the pieces that we send it
  Rate takes_at_most{1e12};
  Endpoint endpoint;  // a new one if left out
};

struct RigOptions {
  std::map<std::string, double, std::less<>> tuning;
  bool seeding = false;
  bool strict = false;
  double drain_cap = 1.25;
  int pieces = 100'000;
  Rate upload = kib_per_second(500);
  bool paced = false;  // the client measured that rate, and has no limit
  std::uint64_t seed = 1;
  std::uint64_t torrent = 7;
  std::shared_ptr<Host> host;  // a new one if left out
};

class Rig {
 public:
  static constexpr Bytes piece_size = 256 * kib;

  explicit Rig(std::string_view name, const RigOptions& options = {}) : upload_(options.upload) {
    const Settings settings{
        .strict = options.strict, .drain_cap = options.drain_cap, .tuning = options.tuning};
    host =
        options.host ? options.host : make_host(settings, options.paced ? Rate{} : options.upload);
    if (options.paced) host->uplink.set_measured(options.upload);
    choker = find_choker(name)->make(
        {settings,
         {options.torrent, options.pieces, piece_size, options.pieces * piece_size},
         host,
         options.seed,
         now});
    if (!options.seeding) return;
    for (int piece = 0; piece < options.pieces; ++piece) choker->piece_passed(now, piece);
    choker->seeding_changed(now, true);
  }

  PeerId add(Neighbour neighbour = {}) {
    if (neighbour.endpoint.port == 0) neighbour.endpoint = endpoint_of(++last_number_);
    const PeerId id = choker->peer_connected(now, neighbour.endpoint, true);
    choker->peer_identified(now, id, 0, neighbour.speaks_plx);
    choker->peer_progressed(now, id, neighbour.pieces);
    choker->peer_interesting(now, id, neighbour.interesting);
    choker->peer_interested(now, id, neighbour.interested);
    neighbours[id] = neighbour;
    collect();
    return id;
  }

  std::vector<PeerId> add_many(int count, const Neighbour& neighbour = {}) {
    std::vector<PeerId> ids(count);
    for (PeerId& id : ids) id = add(neighbour);
    return ids;
  }

  void remove(PeerId id) {
    neighbours.erase(id);
    choker->peer_disconnected(now, id);
    collect();
  }

  void deliver(PeerId from, const Message& message) {
    choker->message_received(now, from, message);
    collect();
  }

  // Neighbours give as scripted, and those unchoked share our upload by weight.
  void run(Duration span) {
    for (const Time end = now + span; now < end;) {
      now += step;
      receive();
      send();
      choker->wake(now);
      collect();
    }
  }

  // Runs until the choker starts a walk; one with no peer if it starts none within the span.
  Send next_walk(Duration span = 2 * one_period) {
    actions.clear();
    for (const Time end = now + span; now < end && taken<Send>().empty();) run(step);
    const auto walks = taken<Send>();
    actions.clear();
    return walks.empty() ? Send{} : walks.front();
  }

  [[nodiscard]] const Peer& peer(PeerId id) const { return *choker->find(id); }

  [[nodiscard]] std::set<PeerId> unchoked() const {
    std::set<PeerId> ids;
    choker->for_each_peer([&](const Peer& each) {
      if (each.unchoked) ids.insert(each.id);
    });
    return ids;
  }

  [[nodiscard]] Bytes sent_to(const std::vector<PeerId>& ids) const {
    Bytes total = 0;
    for (const PeerId id : ids) total += peer(id).sent;
    return total;
  }

  template <typename Kind>
  [[nodiscard]] std::vector<Kind> taken() const {
    std::vector<Kind> found;
    for (const Action& action : actions) {
      if (const auto* match = std::get_if<Kind>(&action)) found.push_back(*match);
    }
    return found;
  }

  Time now;
  std::shared_ptr<Host> host;
  std::unique_ptr<Choker> choker;
  std::map<PeerId, Neighbour> neighbours;
  std::vector<Action> actions;

 private:
  static constexpr Duration step = std::chrono::milliseconds(500);

  void collect() {
    for (Action& action : choker->take_actions()) actions.push_back(std::move(action));
  }

  void receive() {
    for (const auto& [id, neighbour] : neighbours) {
      if (neighbour.gives == Rate{} || choker->seeding()) continue;
      next_piece_ = std::min(next_piece_, choker->torrent().pieces - 1);
      choker->payload_received(now, id, next_piece_, neighbour.gives.over(step));
      if (neighbour.bad_data) {
        choker->piece_failed(now, next_piece_);
      } else {
        choker->piece_passed(now, next_piece_++);
      }
    }
  }

  void send() {
    auto takers = choker->peers_where(
        [](const Peer& each) { return each.unchoked && each.sent < each.limit; });
    const auto appetite = [&](const Peer* each) {
      return std::min(each->limit - each->sent, neighbours[each->id].takes_at_most.over(step));
    };
    std::stable_sort(takers.begin(), takers.end(), [&](const Peer* a, const Peer* b) {
      return static_cast<double>(appetite(a)) / a->weight <
             static_cast<double>(appetite(b)) / b->weight;
    });
    Bytes left = upload_.over(step);
    double weights = 0;
    for (const Peer* taker : takers) weights += taker->weight;
    for (const Peer* taker : takers) {
      const double share = std::min(1.0, taker->weight / weights);
      weights -= taker->weight;
      const Bytes bytes =
          std::min(appetite(taker), static_cast<Bytes>(static_cast<double>(left) * share));
      left -= bytes;
      choker->payload_sent(now, taker->id, choker->torrent().pieces - 1, bytes);
      if (const Neighbour& script = neighbours[taker->id]; script.announces) {
        const auto gained = static_cast<int>(taker->sent / piece_size);
        choker->peer_progressed(now, taker->id, script.pieces + gained);
      }
    }
  }

  Rate upload_;
  std::uint32_t last_number_ = 0;
  PieceIndex next_piece_ = 0;
};

inline std::set<PeerId> set_of(const std::vector<PeerId>& ids) { return {ids.begin(), ids.end()}; }

inline Bytes sent_over(Rig& rig, const std::vector<PeerId>& ids, Duration span) {
  const Bytes before = rig.sent_to(ids);
  rig.run(span);
  return rig.sent_to(ids) - before;
}

inline double share_of_link(Rig& rig, const std::vector<PeerId>& ids, Duration span) {
  return static_cast<double>(sent_over(rig, ids, span)) /
         static_cast<double>(RigOptions().upload.over(span));
}

}  // namespace plexus::choker::test
