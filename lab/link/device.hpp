// The network device behind which a host's link lies. Errors are client::Failure.
#pragma once

#include "choker/address.hpp"
#include "client/base/files.hpp"

namespace plexus::lab {

// Makes a TUN device in this thread's network namespace, and the default route through it. The
// device lasts as long as the descriptor.
client::Descriptor make_link_device(const choker::Address& address);
void add_link_address(const choker::Address& address);

}  // namespace plexus::lab
