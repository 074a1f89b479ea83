#include "client/tuning.hpp"

#include <libtorrent/session_params.hpp>
#include <sys/socket.h>

#include "client/files.hpp"

namespace plexus::client {
namespace {

// The kernel doubles this, to the 6 MiB at which older kernels stop their own tuning.
constexpr int socket_receive_buffer = 3 << 20;

// Where it is not granted, asking would fix the buffer at a size too small for a distant peer.
bool receive_buffer_is_granted() {
  const Descriptor probe(::socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0));
  int size = socket_receive_buffer;
  socklen_t length = sizeof size;
  return ::setsockopt(probe.get(), SOL_SOCKET, SO_RCVBUF, &size, length) == 0 &&
         ::getsockopt(probe.get(), SOL_SOCKET, SO_RCVBUF, &size, &length) == 0 &&
         size >= 2 * socket_receive_buffer;
}

}  // namespace

void tune(lt::session_params& parts) {
  // libtorrent takes all that a socket holds in one read. At 32 MiB that costs three times as much
  // memory, and the data has left the processor's cache before it is hashed.
  if (receive_buffer_is_granted()) {
    parts.settings.set_int(lt::settings_pack::recv_socket_buffer_size, socket_receive_buffer);
  }
}

}  // namespace plexus::client
