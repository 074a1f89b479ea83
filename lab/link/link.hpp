// A home's link to the middle of the network. Pure: time and the random seed are arguments.
//
//   host --> NAT --> queue --> loss --> delay --> the middle
//   host <-- NAT <-- delay <---------- queue <--
#pragma once

#include <chrono>
#include <map>
#include <optional>
#include <tuple>

#include "choker/random.hpp"
#include "choker/units.hpp"
#include "lab/link/packet.hpp"

namespace plexus::lab {

struct LinkShape {
  choker::Rate upload;  // of whole packets; zero: no limit
  choker::Rate download;
  choker::Duration delay{};
  choker::Duration queue{};  // a packet that would wait longer is dropped
  double loss = 0;
  bool nat = false;
};

struct UplinkCounts {
  choker::Bytes carried = 0;
  double queueing = 0;  // the queue's length in seconds, summed over time
};

class Link {
 public:
  using Moment = std::chrono::steady_clock::time_point;

  Link(const LinkShape& shape, std::uint64_t seed) : shape_(shape), random_(seed) {}

  // These two give the moment at which the packet reaches the other end; empty if it is dropped.
  std::optional<Moment> send(const Packet& packet, Moment now);
  std::optional<Moment> receive(const Packet& packet, Moment now);
  // Asked once it has got there. A NAT keeps the host's ports, and passes only what comes from an
  // address and port that the host has lately sent to.
  bool admits(const Packet& packet, Moment now);

  void set_upload(choker::Rate rate) { shape_.upload = rate; }
  [[nodiscard]] const UplinkCounts& counts() const { return counts_; }

 private:
  using Flow = std::tuple<int, choker::Endpoint, choker::Endpoint>;  // protocol, inside, outside

  [[nodiscard]] std::optional<Moment> enqueue(Moment& busy_until, choker::Rate rate,
                                              const Packet& packet, Moment now) const;
  void keep_open(const Flow& flow, Moment now);

  LinkShape shape_;
  choker::Random random_;
  Moment uplink_busy_until_;
  Moment downlink_busy_until_;
  std::map<Flow, Moment> open_until_;
  Moment swept_at_;
  UplinkCounts counts_;
};

}  // namespace plexus::lab
