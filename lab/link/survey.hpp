// Measures a link from its host's side, with UDP to a reflector in the middle of the network.
#pragma once

#include <thread>
#include <vector>

#include "choker/choker.hpp"
#include "lab/link/link.hpp"

namespace plexus::lab {

// It answers until the thread is stopped.
std::jthread start_reflector();

// round_trip in seconds, upload and download in bytes a second, loss as a share, and unasked: 1 if
// a packet from a stranger arrived. The shape only sizes the bursts. A figure may be missing.
std::vector<choker::Estimate> survey_link(const choker::Address& reflector, const LinkShape& shape);

}  // namespace plexus::lab
