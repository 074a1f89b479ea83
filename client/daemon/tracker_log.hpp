#pragma once

#include <cstdint>
#include <map>
#include <string>

#include <libtorrent/address.hpp>
#include <libtorrent/fwd.hpp>

namespace plexus::client::daemon {

// How the last announce to each of a torrent's trackers went.
class TrackerLog {
 public:
  struct Entry {
    std::int64_t asked_at = 0;
    std::int64_t answered_at = 0;  // or failed
    lt::address answered_to;
    int peers = 0;
    bool succeeded = false;
    bool timed_out = false;
    bool refused = false;  // the result is the tracker's own words
    std::string result;
  };

  void note(const lt::alert& alert);
  [[nodiscard]] Entry of(const std::string& url) const;
  // Why a tracker refuses the torrent, while no other takes it. Empty otherwise.
  [[nodiscard]] std::string refusal() const;

 private:
  std::map<std::string, Entry> entries_;
};

}  // namespace plexus::client::daemon
