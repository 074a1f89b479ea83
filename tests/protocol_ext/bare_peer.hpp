// A peer on a plain socket, which sends exactly what a test tells it to.
#pragma once

#include <chrono>
#include <functional>
#include <map>
#include <set>
#include <string>

#include "tests/protocol_ext/node.hpp"

namespace plexus::protocol_ext::test {

class BarePeer {
 public:
  // Sends the handshake, with `then` in the same packet.
  BarePeer(const Node& node, const Content& content, std::uint32_t address, bool fast = true,
           const std::string& then = {});

  static std::string message(int type, const std::string& body = {});
  static std::string interested() { return message(2); }
  static std::string requests(int first_piece, int end_piece);
  static std::string extended(int id, const std::string& body);
  static std::string plx_handshake() { return extended(0, "d1:md6:px_plxi9eee"); }

  void write(const std::string& bytes);
  // Reads until the condition holds, the connection closes or the time is up.
  bool read_until(const std::function<bool()>& condition,
                  std::chrono::milliseconds limit = std::chrono::seconds(30));
  void read_for(std::chrono::milliseconds span) {
    read_until([] { return false; }, span);
  }
  // The other side's number for px_plx, or 0, once its extension handshake is in.
  int plx_id();

  std::string peer_id;
  std::string extension_handshake;
  std::map<int, int> payload;  // bytes by piece
  std::set<int> allowed_fast;
  int rejects = 0;
  bool choked = true;
  bool closed = false;

 private:
  void parse();

  client::Descriptor socket_;
  std::string unread_;
};

}  // namespace plexus::protocol_ext::test
