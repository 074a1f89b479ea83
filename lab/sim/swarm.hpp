// One simulated run; docs/simulator.md describes the model.
//
// A choker's actions are never carried out inside the event that raised them: touch() notes that
// the choker was told something, and flush() acts between transfers. So no loop over a peer's
// connections sees them change.
#pragma once

#include <cstdint>
#include <deque>
#include <map>
#include <optional>
#include <queue>
#include <span>
#include <unordered_map>
#include <vector>

#include "lab/adversaries/adversary.hpp"
#include "lab/backend.hpp"
#include "lab/sim/node.hpp"
#include "lab/sim/recorder.hpp"
#include "lab/sim/tracker.hpp"

namespace plexus::lab::sim {

// libtorrent's default. An adversary with a wider view has twice that view.
int connection_limit(const Group& group);

class Swarm {
 public:
  // The plan's chokers are looked up among those given.
  Swarm(const Plan& plan, std::span<const choker::Registration> chokers);

  // Once only. Empty if cancelled.
  std::optional<RunResult> run(const RunControl& control);

 private:
  // In the order in which those of one instant happen.
  enum class EventKind : std::uint8_t {
    finish,
    leave,
    arrive,
    restart,
    reconnect,
    unthrottle,
    announce,
    dial,
    message,
    news,
    wake,
    upload,
    audit,
  };
  struct Event {
    Time at;
    std::uint64_t kind_and_node;

    friend bool operator>(const Event& a, const Event& b) {
      return a.at != b.at ? a.at > b.at : a.kind_and_node > b.kind_and_node;
    }
  };
  struct Letter {
    int to;
    int life;
    choker::PeerId from;
    choker::Message message;
  };
  struct News {
    Time at;
    int from;
    int life;
    PieceIndex piece;
  };
  struct Call {
    int from;
    choker::Endpoint to;
  };
  // What neighbours read of a peer most often.
  struct Outline {
    const PieceSet::Chunk* held = nullptr;
    int pieces_shown = 0;
    bool fakes_progress = false;
    bool follows_announcements = false;
  };

  // swarm.cpp: time, and peers' coming and going.
  void schedule(Time at, EventKind kind, int node);
  void schedule_in(Duration span, EventKind kind, const Node& node);
  void handle(EventKind kind, Node& node);
  [[nodiscard]] std::optional<Ending> ending_before(Time next) const;
  void use_huge_pages();
  void look_for_lost_piece();
  void arrive(Node& node);
  void finish(Node& node);
  void leave(Node& node);
  void start_choker(Node& node);
  void stop_choker(Node& node);
  void take_address(Node& node);
  void rejoin(Node& node);
  Friends friends_of(int asker);

  // swarm_connections.cpp
  void announce(Node& node);
  bool connect(Node& caller, Node& callee);
  [[nodiscard]] bool refuses(const Node& node, const Node& other) const;
  void disconnect(Node& node, std::uint32_t slot);
  void disconnect_all(Node& node);
  void ban(Node& node, const Node& culprit);
  void update_interest(Node& taker, std::uint32_t slot);
  void report_progress(Node& node, std::uint32_t slot);
  void report_all_progress(Node& node);
  [[nodiscard]] int progress_of(const Node& node, std::uint32_t slot) const;
  [[nodiscard]] const PieceSet& shown_by(const Node& node) const;

  // swarm_actions.cpp: driving the chokers.
  void touch(Node& node);
  void flush();
  void prefetch_links(const Node& node, const std::vector<choker::Action>& actions) const;
  void wake(Node& node);
  void carry_out(Node& node, choker::Action& action);
  void unchoke(Node& giver, Link& link, const choker::Unchoke& terms);
  void choke(Node& giver, Link& link);
  void deliver_letter();
  void put_call_through();

  // swarm_transfers.cpp
  void update_serving(Node& giver, Link& link);
  void schedule_upload(Node& giver, Time at);
  void prefetch_takers(const Node& giver) const;
  void upload(Node& giver);
  Bytes serve(Node& giver, Link& link, Bytes budget);
  bool next_request(Node& taker, const Node& giver, Link& link);
  Request ask(Node& taker, const Node& giver, const Link& link, int run, bool idle);
  void survey(Node& taker, const Node& giver);
  void check_piece(Node& taker, PieceIndex piece);
  [[nodiscard]] Time requests_arrive_at(const Node& taker) const;
  void post_news(Node& node, PieceIndex piece);
  void deliver_news();
  void spread_news(Node& node, PieceIndex piece);

  const Plan& plan_;
  std::span<const choker::Registration> chokers_;
  choker::TorrentShape shape_;
  Duration round_;
  Duration upload_step_;
  Time now_;
  std::vector<Node> nodes_;
  std::vector<Outline> outlines_;
  std::priority_queue<Event, std::vector<Event>, std::greater<>> events_;
  std::deque<Letter> letters_;  // all take equally long, so they arrive in order
  std::deque<Call> calls_;      // likewise
  std::deque<News> news_;       // likewise; only the first is among the events
  std::vector<int> to_flush_;
  std::vector<std::uint32_t> to_report_;
  std::vector<std::pair<int, int>> to_ban_;  // who, and whom
  Tracker tracker_;
  std::map<choker::Endpoint, int> listeners_;
  std::unordered_map<choker::Address, int, choker::AddressHash> adversary_groups_;
  Workspace work_;
  PieceSet no_pieces_;
  Recorder recorder_;
  int seeds_ = 0;
  int awaited_ = 0;
  int honest_awaited_ = 0;
  int arrivals_due_ = 0;
  bool piece_lost_ = false;
  Time last_change_;  // the last transfer or arrival
};

}  // namespace plexus::lab::sim
