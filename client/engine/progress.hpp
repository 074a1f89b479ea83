// Turns libtorrent's figures for one transfer into what users are shown. It decides nothing.
#pragma once

#include <map>

#include <libtorrent/fwd.hpp>

#include "client/engine/stall.hpp"
#include "client/engine/status.hpp"
#include "client/engine/surroundings.hpp"

namespace plexus::client {

// An address, or a prefix with its length.
std::string describe_drained(const choker::DrainStopped& stopped);

class Progress {
 public:
  struct FromWeb {
    choker::Bytes bytes = 0;
    choker::Rate rate;
    int connected = 0;
  };

  // The transfer sets what libtorrent does not know: names, phase, size, and the servers' troubles.
  TransferStatus status;
  StallFacts facts;

  void take(const lt::torrent_status& now, const FromWeb& web);
  // Tells of each stop of the drain cap once.
  void report_drained(const EventSink& events);
  void note_activity() { moved_at_ = Clock::now(); }
  [[nodiscard]] Clock::duration idle_for() const { return Clock::now() - moved_at_; }
  [[nodiscard]] bool is_news(const lt::torrent_status& now) const;

 private:
  // libtorrent counts from zero again whenever it tells the trackers `started`.
  struct Total {
    choker::Bytes earlier = 0;
    choker::Bytes last = 0;
    choker::Bytes update(choker::Bytes now);
  };

  Total downloaded_;
  Total uploaded_;
  Total corrupt_;
  Clock::time_point moved_at_ = Clock::now();
  std::map<std::string, choker::Time> drained_;  // until when
};

}  // namespace plexus::client
