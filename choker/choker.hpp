// A choker decides who gets our upload on one torrent. It is pure: time and the random seed are
// arguments, events come in, actions go out. The libtorrent plugin and the simulator drive the
// same objects.
//
// This class keeps the facts that every policy needs. A policy overrides the protected hooks,
// which run after the facts are updated, and calls unchoke(), choke() and emit().
#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <string>
#include <unordered_map>
#include <vector>

#include "choker/action.hpp"
#include "choker/prefetch.hpp"
#include "choker/random.hpp"
#include "choker/setup.hpp"

namespace plexus::choker {

// A figure that a choker has measured or chosen, for display.
struct Estimate {
  std::string name;
  double value = 0;
};

class Choker {
 public:
  explicit Choker(Setup setup);
  virtual ~Choker() = default;
  Choker(const Choker&) = delete;
  Choker& operator=(const Choker&) = delete;

  // Events. After any of them the driver carries out take_actions() and looks at next_wake().
  // An event for a peer that has gone is ignored.

  // The port is 0 until known. A peer starts choked, with no interest either way.
  // `key` is the Address::of_key() of a ring key that it has proved.
  PeerId peer_connected(Time now, Endpoint endpoint, bool accepts_starter,
                        const std::optional<Address>& key = {});
  // The BEP 10 handshake. A listen_port of 0 keeps the one that is known.
  void peer_identified(Time now, PeerId id, std::uint16_t listen_port, bool speaks_plx);
  void peer_disconnected(Time now, PeerId id);
  // Losing interest chokes the peer, without an action.
  void peer_interested(Time now, PeerId id, bool interested);
  void peer_interesting(Time now, PeerId id, bool interesting);
  void peer_choking(Time now, PeerId id, bool choking_us);
  // How many pieces it claims. Due on connecting, and then before each wake at the latest.
  void peer_progressed(Time now, PeerId id, int pieces);
  // One HAVE. Due only while follows_announcements().
  void peer_announced(Time now, PeerId id, PieceIndex piece);
  void payload_received(Time now, PeerId id, PieceIndex piece, Bytes bytes);
  void payload_sent(Time now, PeerId id, PieceIndex piece, Bytes bytes);
  // Also for each piece held at the start.
  void piece_passed(Time now, PieceIndex piece);
  void piece_failed(Time now, PieceIndex piece);
  // Seeding: we want nothing more, though we may not hold every piece.
  void seeding_changed(Time now, bool seeding);
  void message_received(Time now, PeerId id, const Message& message);
  // A tracker's counts.
  void swarm_reported(Time now, int seeds, int downloaders);
  // Asked before each request of an unchoked peer is served, if the peer can be told no (BEP 6).
  virtual bool declines(PeerId /*id*/, PieceIndex /*piece*/, Bytes /*offset*/) { return false; }
  // Due at next_wake(); harmless at any other time.
  void wake(Time now);

  [[nodiscard]] Time next_wake() const { return std::min(next_round_, requested_wake_); }
  [[nodiscard]] bool has_actions() const { return !actions_.empty(); }
  std::vector<Action> take_actions();

  // Null once the peer has gone. Pointers and references to peers last until the next connects.
  [[nodiscard]] const Peer* find(PeerId id) const {
    return id && id.slot < peers_.size() && peers_[id.slot].id == id ? &peers_[id.slot] : nullptr;
  }
  [[nodiscard]] const Peer* find(const Endpoint& endpoint) const;

  template <typename Visit>
  void for_each_peer(Visit visit) const {
    for (const Peer& peer : peers_) {
      if (peer.id) visit(peer);
    }
  }

  template <typename Test>
  [[nodiscard]] std::vector<const Peer*> peers_where(Test test) const {
    std::vector<const Peer*> found;
    for_each_peer([&](const Peer& peer) {
      if (test(peer)) found.push_back(&peer);
    });
    return found;
  }

  [[nodiscard]] Time now() const { return setup_.now; }
  [[nodiscard]] const Settings& settings() const { return setup_.settings; }
  [[nodiscard]] const TorrentShape& torrent() const { return setup_.torrent; }
  [[nodiscard]] bool seeding() const { return seeding_; }
  [[nodiscard]] int pieces_held() const { return pieces_held_; }
  [[nodiscard]] bool holds(PieceIndex piece) const { return held_[piece]; }
  [[nodiscard]] bool is_seed(const Peer& peer) const { return peer.pieces >= torrent().pieces; }
  [[nodiscard]] std::int64_t rounds_passed() const { return rounds_passed_; }

  // Nothing calls these two. They are kept so that programs which name them still compile.
  virtual void prefetch_for_wake() const {}
  virtual void prefetch_for_payload(PeerId /*id*/, int /*step*/) const {}

  // Whether to offer px_plx.
  [[nodiscard]] virtual bool speaks_plx() const { return false; }
  [[nodiscard]] virtual bool follows_announcements() const { return false; }
  [[nodiscard]] virtual WalkCounts walk_counts() const { return {}; }
  [[nodiscard]] virtual std::vector<Estimate> estimates() const { return {}; }
  [[nodiscard]] virtual Standing standing(const Peer& /*peer*/) const { return Standing::unjudged; }

 protected:
  // Once a round, with the peers' rates fresh.
  virtual void on_round() = 0;
  // At the time given to wake_at().
  virtual void on_wake() {}
  virtual void on_connected(const Peer& /*peer*/) {}
  virtual void on_identified(const Peer& /*peer*/) {}
  // The peer is no longer among ours.
  virtual void on_disconnected(const Peer& /*peer*/) {}
  // Peer::interested or Peer::interesting changed.
  virtual void on_interest(const Peer& /*peer*/) {}
  virtual void on_progress(const Peer& /*peer*/, int /*pieces_before*/) {}
  virtual void on_announced(const Peer& /*peer*/, PieceIndex /*piece*/) {}
  virtual void on_received(const Peer& /*peer*/, Bytes /*bytes*/) {}
  virtual void on_sent(const Peer& /*peer*/, PieceIndex /*piece*/, Bytes /*bytes*/) {}
  // Once for each sender of a piece that was checked; peer is null if that sender has gone.
  virtual void on_checked(const Peer* /*peer*/, const Address& /*sender*/, Bytes /*bytes*/,
                          bool /*passed*/) {}
  virtual void on_piece(PieceIndex /*piece*/) {}
  virtual void on_seeding_changed() {}
  virtual void on_message(const Peer& /*peer*/, const Message& /*message*/) {}
  virtual void on_swarm_reported(int /*seeds*/, int /*downloaders*/) {}

  // Both do nothing where nothing would change.
  void unchoke(const Peer& peer, Reason reason, Bytes limit = unlimited, double weight = 1);
  void choke(const Peer& peer);
  // For the actions other than those two.
  void emit(Action action) { actions_.push_back(std::move(action)); }
  // Asks for on_wake(). Of several requests the earliest stands.
  void wake_at(Time when) { requested_wake_ = std::min(requested_wake_, when); }

  template <typename Test>
  [[nodiscard]] bool any_peer(Test test) const {
    return std::any_of(peers_.begin(), peers_.end(),
                       [&](const Peer& peer) { return peer.id && test(peer); });
  }
  [[nodiscard]] int peer_count() const {
    return static_cast<int>(peers_.size() - free_slots_.size());
  }
  [[nodiscard]] Random& random() { return random_; }
  [[nodiscard]] Host& host() const { return *setup_.host; }

 private:
  struct Contribution {
    PieceIndex piece;
    PeerId peer;
    Address sender;
    Bytes bytes;
  };
  // A peer's totals at the start of this round and of the one before.
  struct RoundMarks {
    std::array<Bytes, 2> received{};
    std::array<Bytes, 2> sent{};
  };

  Peer* enter(Time now, PeerId id);
  void settle(PieceIndex piece, bool passed);
  void measure_rates();

  Setup setup_;
  Random random_;
  std::vector<Peer> peers_;  // by slot
  std::vector<RoundMarks> marks_;
  std::vector<std::uint32_t> free_slots_;
  std::uint32_t last_serial_ = 0;
  std::vector<Contribution> unchecked_;  // few pieces are under way at once
  std::vector<bool> held_;
  int pieces_held_ = 0;
  bool seeding_ = false;
  std::int64_t rounds_passed_ = 0;
  std::array<Time, 2> round_starts_;
  Time next_round_;
  Time requested_wake_ = never;
  std::vector<Action> actions_;
};

}  // namespace plexus::choker
