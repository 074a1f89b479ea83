// The last ten minutes of upload, by reason. A torrent that sends nothing costs next to nothing.
#pragma once

#include <deque>
#include <map>

#include "client/daemon/library/library.hpp"

namespace plexus::client::daemon {

class UploadHistory {
 public:
  using ByReason = std::array<choker::Bytes, choker::reason_count>;
  static constexpr std::chrono::seconds interval{2};
  static constexpr int length = 300;  // in intervals

  void step(const Library& library);

  // A row of bytes by reason for each interval, oldest first: of one torrent, or of all for id 0.
  [[nodiscard]] Json rows(int id) const;

 private:
  struct Series {
    ByReason counted{};
    std::deque<std::pair<std::int64_t, ByReason>> sent;  // by the interval's number
  };

  void add(int id, const ByReason& bytes);

  Clock::time_point started_at_ = Clock::now();
  std::int64_t intervals_ = 0;  // that have ended
  choker::Bytes uploaded_ = 0;
  std::map<int, Series> series_;
};

}  // namespace plexus::client::daemon
