// Keeps the LinkStatus, and tells the user whether peers can reach us.
#pragma once

#include <libtorrent/fwd.hpp>

#include "client/base/events.hpp"
#include "client/base/json.hpp"
#include "client/engine/surroundings.hpp"
#include "client/engine/uplink/link_status.hpp"

namespace plexus::client {

class LinkWatch {
 public:
  explicit LinkWatch(EventSink events) : events_(std::move(events)) {}

  void on_alert(const lt::alert& alert);
  // Due now and then. `awaited_port` is 0 while no call is to be expected.
  void take(const UplinkStatus& uplink, const IncomingCounts& incoming, int awaited_port,
            Clock::time_point now);
  [[nodiscard]] const LinkStatus& status() const { return status_; }

 private:
  EventSink events_;
  LinkStatus status_;
  std::optional<Clock::time_point> awaited_since_;
  bool told_of_silence_ = false;
};

OrderedJson link_json(const LinkStatus& link);
// Throws Json's errors for what link_json() has not made.
LinkStatus link_from_json(const Json& link);

}  // namespace plexus::client
