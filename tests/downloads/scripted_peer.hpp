// A peer on plain sockets that has every piece of a torrent, and behaves as a test says.
#pragma once

#include <atomic>
#include <list>
#include <mutex>
#include <optional>
#include <thread>

#include "client/base/files.hpp"
#include "tests/support/made_torrent.hpp"

namespace plexus::test {

class ScriptedPeer {
 public:
  enum class Serves : std::uint8_t {
    nothing,
    truth,
    lies,
    one_false_block,  // and then leaves
  };
  struct Script {
    std::string address;
    Serves serves = Serves::truth;
    bool gives_metadata = false;
    std::chrono::milliseconds pause{};  // before each block
    std::optional<int> only_piece;
  };

  ScriptedPeer(const MadeTorrent& torrent, Script script);
  ~ScriptedPeer();
  ScriptedPeer(const ScriptedPeer&) = delete;
  ScriptedPeer& operator=(const ScriptedPeer&) = delete;

  [[nodiscard]] std::string endpoint() const {
    return script_.address + ":" + std::to_string(port_);
  }
  // From a new port each time. Returns at once.
  void dial(const std::string& endpoint);
  // The other side's latest.
  [[nodiscard]] std::string extension_handshake() const;

  std::atomic<Serves> serves;
  std::atomic<int> connections = 0;  // that got as far as the handshake
  std::atomic<int> open = 0;
  std::atomic<int> blocks_sent = 0;

 private:
  void start(client::Descriptor socket, bool dialled);
  void talk(int socket, bool dialled);
  // False ends the connection.
  bool answer(int socket, const std::string& message);

  Script script_;
  std::string info_;
  std::string hash_;
  std::string content_;
  int piece_size_;
  client::Descriptor listener_;
  int port_ = 0;
  mutable std::mutex mutex_;
  std::string extension_handshake_;
  std::list<client::Descriptor> sockets_;
  std::list<std::jthread> talks_;
  std::jthread accepting_;
};

}  // namespace plexus::test
