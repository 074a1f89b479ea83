// The simulated clock, and what is yet to happen.
#pragma once

#include <queue>

#include "lab/sim/node.hpp"

namespace plexus::lab::sim {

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
  EventKind kind;
  int node;

  friend auto operator<=>(const Event&, const Event&) = default;
};

class Agenda {
 public:
  [[nodiscard]] Time now() const { return now_; }
  [[nodiscard]] Time next_time() const {
    return events_.empty() ? choker::never : events_.top().at;
  }

  void schedule(Time at, EventKind kind, int node = 0) { events_.push({at, kind, node}); }
  void schedule_in(Duration span, EventKind kind, int node = 0) {
    if (span != forever) schedule(now_ + span, kind, node);
  }
  // Moves the clock on to it.
  Event take_event() {
    const Event event = events_.top();
    events_.pop();
    now_ = event.at;
    return event;
  }

  // Due after a choker was told something: it may now want to act, or to be woken sooner.
  void touch(Node& node) {
    const Time wanted = std::max(node.choker->next_wake(), now_ + shortest_sleep);
    if (wanted < node.wake_at) {
      node.wake_at = wanted;
      schedule(wanted, EventKind::wake, node.number);
    }
    if (node.choker->has_actions() && !std::exchange(node.flush_due, true)) {
      to_flush_.push_back(&node);
    }
  }
  // A peer whose choker has actions; null if there is none.
  Node* take_to_flush() {
    if (to_flush_.empty()) return nullptr;
    Node* node = to_flush_.back();
    to_flush_.pop_back();
    node->flush_due = false;
    return node;
  }

 private:
  // Keeps a choker that always asks for "now" from stopping the clock.
  static constexpr Duration shortest_sleep = std::chrono::microseconds(100);

  Time now_;
  std::priority_queue<Event, std::vector<Event>, std::greater<>> events_;
  std::vector<Node*> to_flush_;
};

}  // namespace plexus::lab::sim
