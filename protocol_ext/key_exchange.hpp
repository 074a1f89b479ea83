// One connection's exchange of ring keys, as specified in docs/px_plx.md. Each side puts a
// challenge in its extension handshake, and answers the other's with a proof.
#pragma once

#include <memory>
#include <optional>
#include <string>

#include <libtorrent/fwd.hpp>

#include "choker/address.hpp"
#include "ring/proof.hpp"

namespace plexus::protocol_ext {

class RingIdentity;

class KeyExchange {
 public:
  static constexpr int our_message_id = 24;

  explicit KeyExchange(std::shared_ptr<RingIdentity> identity);

  // Whether the peer may yet prove a key. Until that is settled it has no account, and gets
  // nothing.
  [[nodiscard]] bool pending() const { return stage_ != Stage::settled; }
  // The name of its account, once it has proved a key.
  [[nodiscard]] const std::optional<choker::Address>& proven() const { return proven_; }
  [[nodiscard]] bool members_only() const;

  void add_offer(lt::entry& handshake) const;
  // Returns the extended message that answers the peer's offer, or nothing.
  std::string take_offer(const lt::bdecode_node& handshake, const choker::Address& remote);
  void take_proof(std::string_view body, const choker::Address& local, ring::Time now);
  // Due each second.
  void tick();
  void give_up() { stage_ = Stage::settled; }

 private:
  enum class Stage : std::uint8_t { awaiting_offer, awaiting_proof, settled };

  std::shared_ptr<RingIdentity> identity_;
  std::optional<ring::Certificate> certificate_;  // as when the connection was made
  Stage stage_ = Stage::awaiting_offer;
  int seconds_waited_ = 0;
  ring::Challenge ours_{};
  ring::Challenge theirs_{};
  std::optional<choker::Address> proven_;
};

}  // namespace plexus::protocol_ext
