#pragma once

#include <vector>

namespace plexus::lab::sim {

// Asks the kernel to move the memory around each address into a huge page. A large swarm has far
// more small pages than the processor keeps track of. Before Linux 6.1 this does nothing.
void use_huge_pages_at(const std::vector<void*>& addresses);

}  // namespace plexus::lab::sim
