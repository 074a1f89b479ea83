// Runs one actor on a UDP socket, on a thread of its own. This is all of the ring that touches the
// network or a clock.
#pragma once

#include <functional>
#include <memory>

#include "ring/actor.hpp"

namespace plexus::ring {

// The system's time, except that it never runs backwards or stands still.
Time wall_clock();

// Stands between the actor and its socket, as a proxy or a block list does. Each part is optional.
struct Carrier {
  // Sees each socket before it is bound. False, with errno set, forbids it.
  std::function<bool(int socket)> prepare;
  // These may rewrite the datagram and its far end. False drops it.
  std::function<bool(Datagram&)> outbound;
  std::function<bool(Endpoint& from, std::string_view& bytes)> inbound;
};

class UdpService {
 public:
  // Port 0 is any free one. Throws std::system_error if it cannot listen there.
  explicit UdpService(const Endpoint& listen, Carrier carrier = {});
  ~UdpService();
  UdpService(const UdpService&) = delete;
  UdpService& operator=(const UdpService&) = delete;

  [[nodiscard]] std::uint16_t port() const;

  // Once. From then on the actor is touched only inside with_actor().
  void start(std::shared_ptr<Actor> actor);
  // Runs `work` on the calling thread while the actor's own is held off, and sends what it asked
  // for. Rethrows whatever has stopped the actor's thread.
  void with_actor(const std::function<void()>& work);

 private:
  class Loop;
  std::unique_ptr<Loop> loop_;
};

}  // namespace plexus::ring
