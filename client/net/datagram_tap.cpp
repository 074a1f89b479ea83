#include "client/net/datagram_tap.hpp"

#include <boost/asio/post.hpp>
#include <dlfcn.h>

#include "client/net/socket_address.hpp"

namespace plexus::client {
namespace {

thread_local DatagramTap* tap_of_thread = nullptr;

}  // namespace

void DatagramTap::attach(boost::asio::io_context& context) {
  context_ = &context;
  boost::asio::post(context, [this] { tap_of_thread = this; });
}

std::shared_ptr<UtpPath> DatagramTap::path_to(const choker::Endpoint& peer) {
  if (paths_.size() >= prune_at_) {
    std::erase_if(paths_, [](const auto& entry) { return entry.second.expired(); });
    prune_at_ = 2 * paths_.size() + 16;
  }
  std::shared_ptr<UtpPath> path = find_path(peer);
  if (!path) paths_[peer] = path = std::make_shared<UtpPath>(*context_);
  return path;
}

std::shared_ptr<UtpPath> DatagramTap::find_path(const choker::Endpoint& peer) const {
  const auto found = paths_.find(peer);
  return found != paths_.end() ? found->second.lock() : nullptr;
}

// The DHT's alone: lists often hold the private ranges, and so the router that maps our port.
bool DatagramTap::blocks(const choker::Endpoint& peer, std::string_view datagram) const {
  return datagram.starts_with('d') && datagram.ends_with('e') && blocked_->blocks(peer.address);
}

bool DatagramTap::lets_out(int socket, const sockaddr* to, socklen_t length,
                           std::string_view datagram) {
  const auto peer = endpoint_of(to);
  if (!peer) return true;
  const auto path = find_path(*peer);
  return !blocks(*peer, datagram) && (!path || path->lets_out(socket, to, length, datagram));
}

bool DatagramTap::lets_in(const sockaddr* from, std::string_view datagram) {
  const auto peer = endpoint_of(from);
  if (!peer) return true;
  if (const auto path = find_path(*peer)) path->received(datagram);
  return !blocks(*peer, datagram);
}

}  // namespace plexus::client

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name)
extern "C" [[gnu::visibility("default")]] ssize_t sendto(int socket, const void* bytes, size_t size,
                                                         int flags, const sockaddr* to,
                                                         socklen_t length) {
  using namespace plexus::client;
  if (tap_of_thread != nullptr &&
      !tap_of_thread->lets_out(socket, to, length, {static_cast<const char*>(bytes), size})) {
    return static_cast<ssize_t>(size);
  }
  return system_sendto(socket, bytes, size, flags, to, length);
}

extern "C" [[gnu::visibility("default")]] ssize_t recvfrom(int socket, void* bytes, size_t size,
                                                           int flags, sockaddr* from,
                                                           socklen_t* length) {
  using plexus::client::tap_of_thread;
  static const auto next = reinterpret_cast<decltype(&::recvfrom)>(::dlsym(RTLD_NEXT, "recvfrom"));
  while (true) {
    const ssize_t got = next(socket, bytes, size, flags, from, length);
    const bool is_datagram = got > 0 && flags == 0 && length != nullptr && *length > 0;
    if (!is_datagram || tap_of_thread == nullptr ||
        tap_of_thread->lets_in(from, {static_cast<char*>(bytes), static_cast<size_t>(got)})) {
      return got;
    }
  }
}
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
