// The messages of ut_holepunch (BEP 55).
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "choker/address.hpp"

namespace plexus::client {

struct PunchMessage {
  enum class Kind : std::uint8_t { rendezvous, connect, error };
  enum class Error : std::uint8_t { none, no_such_peer, not_connected, no_support, no_self };

  Kind kind = Kind::rendezvous;
  choker::Endpoint peer;
  Error error = Error::none;  // only written

  [[nodiscard]] std::string encode() const;
  static std::optional<PunchMessage> decode(std::string_view bytes);
};

}  // namespace plexus::client
