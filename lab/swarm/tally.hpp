#pragma once

#include <functional>
#include <map>
#include <mutex>
#include <tuple>

#include "lab/swarm/messages.hpp"
#include "protocol_ext/choking.hpp"

namespace plexus::lab {

// Counts a peer's payload by who got or gave it, for its reports. Any thread may call it.
class Tally {
 public:
  explicit Tally(std::function<bool()> is_seeding) : is_seeding_(std::move(is_seeding)) {}

  protocol_ext::Tap tap();
  // When a session ends.
  void add_walks(const protocol_ext::TorrentReport& report);
  // As Program::account().
  void account(Report& report);

 private:
  using Sums = std::map<std::tuple<choker::Address, bool, choker::Reason>, Bytes>;
  static std::vector<Transfer> drain(Sums& sums);

  std::function<bool()> is_seeding_;
  std::mutex mutex_;
  Sums sent_;
  Sums received_;
  choker::WalkCounts walks_;
  Bytes extension_bytes_ = 0;
};

}  // namespace plexus::lab
