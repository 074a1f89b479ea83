// A session, its state folder and its transfers, driven from one thread. It has no goals of its
// own: a command adds transfers, calls step() in a loop and says when each stops.
#pragma once

#include <list>
#include <memory>

#include "client/engine/transfer.hpp"
#include "client/options.hpp"

namespace plexus::client {

class Membership;

class Engine {
 public:
  // Throws Failure if it cannot listen, or cannot use a state folder that was named.
  Engine(const Options& options, const EventSink& events);
  ~Engine();
  Engine(const Engine&) = delete;
  Engine& operator=(const Engine&) = delete;

  [[nodiscard]] const choker::Endpoint& endpoint() const { return session_.endpoint(); }
  [[nodiscard]] std::list<Transfer>& transfers() { return transfers_; }

  Transfer& add(TransferRequest request);
  // Handles what has happened, waiting a moment if nothing has. True if the transfers' status
  // was refreshed, which is twice a second.
  bool step();
  // Saves what is not a transfer's own. Also done once a minute.
  void save();

 private:
  void dispatch(const lt::alert& alert);
  void adapt_connections();

  Options options_;
  StateFolder state_;
  std::unique_ptr<Membership> ring_;  // null without --ring
  Session session_;
  TransferContext context_;
  std::list<Transfer> transfers_;

  const Clock::time_point started_at_ = Clock::now();
  Clock::time_point refreshed_at_ = started_at_;
  Clock::time_point saved_at_ = started_at_;
  Clock::time_point tcp_hopeful_at_ = started_at_;
  bool reached_over_tcp_ = false;
  struct Reach {
    bool hurry = false;
    bool dial_utp = false;
    bool accept_utp = false;
    friend bool operator==(const Reach&, const Reach&) = default;
  } reach_;
};

}  // namespace plexus::client
