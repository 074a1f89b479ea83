#include "client/daemon/library/groups.hpp"

#include <algorithm>
#include <numeric>

#include <fmt/format.h>

#include "client/base/text.hpp"

namespace plexus::client::daemon {
namespace {

constexpr std::size_t most_groups = 1024;
constexpr std::size_t longest_group_name = 256;

}  // namespace

Json Group::to_json(const std::string& name) const {
  return {{"name", name},
          {"honorsSessionLimits", honours_session_limits},
          {"speed-limit-up", upload.kilobytes},
          {"speed-limit-up-enabled", upload.on},
          {"speed-limit-down", download.kilobytes},
          {"speed-limit-down-enabled", download.on}};
}

void Group::take(const Arguments& changes) {
  assign_given(honours_session_limits, changes.flag("honorsSessionLimits"));
  assign_given(upload.kilobytes, changes.amount("speed-limit-up", most_kilobytes));
  assign_given(upload.on, changes.flag("speed-limit-up-enabled"));
  assign_given(download.kilobytes, changes.amount("speed-limit-down", most_kilobytes));
  assign_given(download.on, changes.flag("speed-limit-down-enabled"));
}

Group& group_named(Groups& groups, const std::string& name) {
  if (name.size() > longest_group_name) refuse("the group's name " + quote(name) + " is too long");
  if (groups.size() >= most_groups && !groups.contains(name)) {
    refuse(fmt::format("there are at most {} groups", most_groups));
  }
  return groups[name];
}

Json groups_to_store(const Groups& groups) {
  Json list = Json::array();
  for (const auto& [name, group] : groups) list.push_back(group.to_json(name));
  return list;
}

Groups groups_from_store(const Json& stored) {
  Groups groups;
  for (const Json& group : stored)
    groups[group.at("name").get<std::string>()].take(Arguments(group));
  return groups;
}

std::vector<int> share_out(int limit, const std::vector<double>& rates) {
  std::vector<std::size_t> slowest_first(rates.size());
  std::iota(slowest_first.begin(), slowest_first.end(), 0);
  std::ranges::sort(slowest_first, {}, [&](std::size_t at) { return rates[at]; });

  const auto count = static_cast<double>(rates.size());
  std::vector<double> needs(rates.size());
  double left = limit;
  double waiting = count;
  for (const std::size_t at : slowest_first) {
    needs[at] = std::min(2 * rates[at] + limit / (8 * count), left / waiting--);
    left -= needs[at];
  }
  std::vector<int> shares;
  shares.reserve(needs.size());
  // To libtorrent, 0 is no limit.
  for (const double need : needs)
    shares.push_back(std::max(1, static_cast<int>(need + left / count)));
  return shares;
}

}  // namespace plexus::client::daemon
