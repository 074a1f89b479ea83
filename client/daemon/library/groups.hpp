// Bandwidth groups: limits that several torrents share.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "client/daemon/library/arguments.hpp"
#include "client/daemon/library/record.hpp"

namespace plexus::client::daemon {

struct Group {
  SpeedLimit upload{false, 0};
  SpeedLimit download{false, 0};
  bool honours_session_limits = true;  // for clients to read back

  // These two use the names of group-get and group-set.
  [[nodiscard]] Json to_json(const std::string& name) const;
  void take(const Arguments& changes);
};

using Groups = std::map<std::string, Group>;

// Makes it if it is new. Throws Refusal if there are too many, or the name is too long.
Group& group_named(Groups& groups, const std::string& name);

Json groups_to_store(const Groups& groups);
Groups groups_from_store(const Json& stored);

// libtorrent has limits only for the session and for each torrent, so a group's is dealt out anew
// twice a second. Given each torrent's present rate, this gives each a limit with room to grow.
// They add up to the group's, and those who could use more get equal ones.
std::vector<int> share_out(int limit, const std::vector<double>& rates);

}  // namespace plexus::client::daemon
