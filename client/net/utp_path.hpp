// All uTP to and from one peer: measured, and spaced if that is asked for. libtorrent sends a whole
// block at once, which on a slow link is a long queue by itself. For the network thread.
#pragma once

#include <memory>
#include <string>

#include <boost/asio/io_context.hpp>
#include <sys/socket.h>

#include "client/net/utp_meter.hpp"

namespace plexus::client {

// The C library's.
ssize_t system_sendto(int socket, const void* bytes, size_t size, int flags, const sockaddr* to,
                      socklen_t length);

class UtpPath final : public PathMeter, public std::enable_shared_from_this<UtpPath> {
 public:
  explicit UtpPath(boost::asio::io_context& context) : context_(context) {}

  PathReading read() override { return meter_.read(); }
  void space(std::optional<choker::Rate> rate) override;

  // False if it has kept the datagram, to send it later.
  bool lets_out(int socket, const sockaddr* to, socklen_t length, std::string_view datagram);
  void received(std::string_view datagram) { meter_.received(datagram, steady_time()); }

 private:
  struct Kept {
    int socket = -1;
    ino_t inode = 0;  // by which it is known that the socket is still the same
    sockaddr_storage to{};
    socklen_t length = 0;
    std::string datagram;
    choker::Time since;
    choker::Time due;
  };

  void await_first();
  void send_due();

  boost::asio::io_context& context_;
  UtpMeter meter_;
  std::optional<choker::Rate> spacing_;
  choker::Time free_at_;
  std::deque<Kept> kept_;  // acknowledgements too: a peer drops data that they have overtaken
};

}  // namespace plexus::client
