// Joins actors in memory and runs them in virtual time, for tests and experiments.
#pragma once

#include <map>
#include <memory>

#include "ring/actor.hpp"

namespace plexus::ring {

class VirtualNetwork {
 public:
  // Sees each datagram as it is sent, and returns how long it takes, or nothing to lose it.
  using Link = std::function<std::optional<Duration>(const Endpoint& from, const Datagram&)>;

  VirtualNetwork(Time start, Link link) : now_(start), link_(std::move(link)) {}

  [[nodiscard]] Time now() const { return now_; }

  // In place of whoever was there.
  void attach(const Endpoint& endpoint, std::shared_ptr<Actor> actor);
  // As a kill: nobody is told.
  void detach(const Endpoint& endpoint) { hosts_.erase(endpoint); }
  // For calls that give the actor there work.
  void act(const Endpoint& endpoint, const std::function<void()>& work);
  void send(const Endpoint& from, Datagram datagram);
  void run_for(Duration span);

 private:
  struct Host {
    std::shared_ptr<Actor> actor;
    Time alarm = never;
  };
  // A datagram's arrival or, without a sender, an alarm.
  struct Event {
    std::optional<Endpoint> from;
    Datagram datagram;
  };

  void flush(const Endpoint& endpoint, Host& host);

  Time now_;
  Link link_;
  std::map<Endpoint, Host> hosts_;
  std::multimap<Time, Event> events_;
};

// The request in a datagram, if it is of this kind.
template <typename Question>
std::optional<Question> request_in(const Datagram& datagram) {
  const auto decoded = decode(datagram.bytes);
  const auto* packet = std::get_if<Packet>(&decoded);
  const auto* question =
      packet ? std::get_if<Question>(std::get_if<Request>(&packet->body)) : nullptr;
  return question ? std::optional(*question) : std::nullopt;
}

}  // namespace plexus::ring
