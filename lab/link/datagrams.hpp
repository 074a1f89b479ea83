// UDP over IPv4, never blocking. Errors are client::Failure.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "choker/address.hpp"
#include "client/base/files.hpp"
#include "lab/system/command.hpp"

namespace plexus::lab {

// On every address; port 0 is any free one.
client::Descriptor open_datagram_socket(std::uint16_t port);
// One that cannot be sent is lost.
void send_datagram(const client::Descriptor& socket, const choker::Endpoint& to,
                   std::string_view bytes);

struct Datagram {
  choker::Endpoint from;
  std::string bytes;
  choker::Time arrived;  // by the kernel, and so not late if we are
};
std::optional<Datagram> await_datagram(const client::Descriptor& socket, choker::Duration patience);

}  // namespace plexus::lab
