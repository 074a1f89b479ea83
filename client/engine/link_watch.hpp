// Keeps the LinkStatus, and tells the user whether peers can reach us.
#pragma once

#include <libtorrent/fwd.hpp>

#include "client/base/events.hpp"
#include "client/base/json.hpp"
#include "client/engine/surroundings.hpp"
#include "client/engine/uplink/link_status.hpp"
#include "client/net/local_networks.hpp"

namespace plexus::client {

class LinkWatch {
 public:
  explicit LinkWatch(EventSink events) : events_(std::move(events)) {}

  void on_alert(const lt::alert& alert);
  // Due now and then. `awaited_port` is 0 while no call is to be expected.
  void take(const UplinkStatus& uplink, const IncomingCounts& incoming, int awaited_port,
            Clock::time_point now);
  [[nodiscard]] const LinkStatus& status() const { return status_; }

  // Whether anybody beyond the local network has connected to the present port.
  struct Reached {
    bool over_v4 = false;
    bool over_v6 = false;
  };
  [[nodiscard]] Reached reached() const { return reached_; }
  void on_new_port() { reached_ = {}; }

 private:
  EventSink events_;
  LinkStatus status_;
  LocalNetworks local_;
  Reached reached_;
  std::optional<Clock::time_point> awaited_since_;
  bool told_of_silence_ = false;
};

OrderedJson link_json(const LinkStatus& link);
// Throws Json's errors for what link_json() has not made.
LinkStatus link_from_json(const Json& link);

}  // namespace plexus::client
