// This process as a member of a ring: its key, its node and the node's socket, and the link from
// the ring to the transfers.
#pragma once

#include <list>
#include <map>
#include <memory>

#include "client/base/files.hpp"
#include "client/engine/settings.hpp"
#include "client/engine/transfer.hpp"
#include "protocol_ext/ring_identity.hpp"
#include "ring/node.hpp"
#include "ring/udp_service.hpp"

namespace plexus::client {

class Network;

class Membership {
 public:
  // Starts to join. Throws Failure for a bad ring file, key or invitation, or if it cannot listen.
  Membership(const EngineSettings& options, const Network& network, EventSink events);
  ~Membership();
  Membership(const Membership&) = delete;
  Membership& operator=(const Membership&) = delete;

  // For the session's ChokingOptions.
  [[nodiscard]] const std::shared_ptr<protocol_ext::RingIdentity>& identity() const {
    return identity_;
  }
  // As of the last step().
  [[nodiscard]] const ring::NodeStatus& status() const { return status_; }
  // Why the ring has brought no peer, for a transfer that has none.
  [[nodiscard]] std::string why_no_peers() const;

  // Due several times a second. Announces the transfers that may be, at the port that takes peers
  // (0: none), withdraws from those that have gone, and has each dial the peers that were found for
  // it.
  void step(const std::list<Transfer>& transfers, std::uint16_t peer_port);

 private:
  struct Followed {
    Phase phase;
    std::vector<ring::Topic> topics;
  };

  ring::SecretKey take_free_key(const std::filesystem::path& folder);
  void listen(const EngineSettings& options, const Network& network, const ring::Charter& charter,
              const ring::NodeMemory& memory);
  void follow(const std::list<Transfer>& transfers, std::uint16_t peer_port);
  void unfollow(const Followed& followed);
  void dial(const ring::FoundPeer& found) const;
  void report(const ring::NodeStatus& before) const;
  void save();

  EventSink events_;
  Descriptor key_lock_;
  std::filesystem::path memory_file_;
  std::shared_ptr<protocol_ext::RingIdentity> identity_;
  std::shared_ptr<ring::Node> node_;
  std::unique_ptr<ring::UdpService> service_;
  ring::NodeStatus status_;
  std::map<lt::torrent_handle, Followed> followed_;
  std::map<ring::Topic, lt::torrent_handle> torrents_;
  std::string saved_;
  Clock::time_point saved_at_;
  bool warned_of_disk_ = false;
};

// Null if the options name no ring.
std::unique_ptr<Membership> join_ring(const EngineSettings& options, const Network& network,
                                      const EventSink& events);

}  // namespace plexus::client
