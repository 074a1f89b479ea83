// Carries packets between hosts, through their links, on a thread of its own. On one machine a
// single relay holds every host's device. Between containers each has a relay that holds one, and
// the middle of the network is UDP from relay to relay.
#pragma once

#include <map>
#include <mutex>
#include <thread>
#include <unordered_map>
#include <vector>

#include "client/base/files.hpp"
#include "lab/link/link.hpp"
#include "lab/system/cpu_meter.hpp"

namespace plexus::lab {

struct RelayedHost {
  std::vector<choker::Address> addresses;
  Link link;
  client::Descriptor device{-1};         // if the host is here,
  std::optional<choker::Address> relay;  // or else where its relay is
};

class Relay {
 public:
  // What goes to or comes from `unshaped` passes no link. A packet for no host is dropped.
  Relay(std::vector<RelayedHost> hosts, const choker::Address& unshaped);

  void set_upload(int host, choker::Rate rate);
  [[nodiscard]] UplinkCounts counts(int host) const;
  // As CpuMeter::busy_share(). A relay that is kept waiting makes packets late.
  [[nodiscard]] double busy_share() const;

 private:
  using Moment = Link::Moment;
  struct Flight {
    Packet packet;
    bool is_past_the_middle = false;
  };

  void run(const std::stop_token& stop);
  void await_work() const;
  void take_packets(int source, Moment now);
  void move_on(Flight flight, Moment now);
  void deliver(const Packet& packet);
  RelayedHost* target_of(const Packet& packet);

  std::vector<RelayedHost> hosts_;
  choker::Address unshaped_;
  std::unordered_map<choker::Address, RelayedHost*, choker::AddressHash> owners_;
  client::Descriptor tunnel_;
  client::Descriptor poller_;
  std::multimap<Moment, Flight> flights_;
  mutable std::mutex mutex_;  // for the links and the meter
  mutable CpuMeter cpu_;
  std::jthread thread_;
};

}  // namespace plexus::lab
