// What runs inside the lab's containers. Both change the default route, so they refuse
// to run anywhere else.
#pragma once

#include <string>

namespace plexus::lab {

// plexus lab referee
void serve_as_referee();
// plexus lab peer
void serve_as_peer(const std::string& referee_host, int peer);

}  // namespace plexus::lab
