// What the daemon tells besides Transmission's RPC. docs/daemon.md lists the keys and the metrics.
#pragma once

#include <array>
#include <string>

#include "client/daemon/library/library.hpp"

namespace plexus::client::daemon {

struct Overview {
  std::array<std::int64_t, 7> by_activity{};
  std::int64_t failed = 0;
  choker::Rate upload_rate;
  choker::Rate download_rate;
  std::int64_t peers = 0;
  std::array<std::int64_t, choker::reason_count> served{};

  [[nodiscard]] std::int64_t count(Activity activity) const {
    return by_activity.at(static_cast<std::size_t>(activity));
  }
};
Overview overview(const Library& library);

// For `plexus status`.
Json status_report(Library& library);
// In Prometheus's text format. No label holds a stranger's text.
std::string metrics_report(Library& library);

}  // namespace plexus::client::daemon
