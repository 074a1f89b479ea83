#pragma once

#include <string_view>

namespace plexus::client::daemon {

// A file of assets/, or chart.min.js. Empty if there is none of that name.
std::string_view page_asset(std::string_view name);

}  // namespace plexus::client::daemon
